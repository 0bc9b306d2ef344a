"""The companion as a static site. `make site` runs `python -m docs.site`.

`sources` lays out Sphinx's input in a scratch folder that mirrors the repository, so the relative
links that work on GitHub work on the site. Nothing here runs a notebook.
"""
