"""Models whose cycles are known, and an independent way to find a period."""

from scipy.integrate import solve_ivp

import rmlib


def food_chain(b1, sigma=0.0, start=(0.8, 0.2, 8.0)):
    """Hastings and Powell (1991), Ecology 72:896."""

    def drift(x, y, z, b1):
        grazing = 5 * x * y / (1 + b1 * x)
        hunting = 0.1 * y * z / (1 + 2 * y)
        return x * (1 - x) - grazing, grazing - hunting - 0.4 * y, hunting - 0.01 * z

    return rmlib.SDE(
        drift,
        lambda x, y, z, sigma: (sigma * x, sigma * y, sigma * z),
        start=dict(zip("xyz", start, strict=True)),
        parameters={"b1": b1, "sigma": sigma},
    )


def circle_with_followers(sigma=0.0, growth=0.5, shear=2.0, decay=0.3):
    """Stuart-Landau at the frequency 1.5. u peaks twice in a turn, and w fades and adds to it."""

    def drift(u, w, x, y):
        excess = x * x + y * y - growth
        spin = 1.5 - shear * excess + w
        return x * y - 2 * u, -decay * w, -excess * x - spin * y, -excess * y + spin * x

    start = {"u": 0, "w": 0.3, "x": 0.4, "y": 0}
    return rmlib.SDE(drift, lambda: (0, sigma, sigma, sigma), start=start, signed=list(start))


def bean(sigma=0.0, bend=1.5):
    """The unit circle (p, y), of period 2π, seen as x = p + bend y². So x peaks twice."""

    def drift(x, y):
        p = x - bend * y * y
        growth = 0.2 * (1 - p * p - y * y)
        dy = growth * y + p
        return growth * p - y + 2 * bend * y * dy, dy

    return rmlib.SDE(drift, lambda: (sigma, sigma), start={"x": 0.5, "y": 0.1}, signed=["x", "y"])


def plankton(total=2.0, reduced=False):
    """Nutrient, phytoplankton and zooplankton in a closed vessel."""

    def drift(N, P, Z, g):
        uptake = N * P / (1 + N)
        grazing = g * P * Z / (0.5 + P)
        return 0.5 * grazing + 0.2 * Z - uptake, uptake - grazing, 0.5 * grazing - 0.2 * Z

    if reduced:
        return rmlib.SDE(
            lambda P, Z, g: drift(total - P - Z, P, Z, g)[1:],
            start={"P": 0.5, "Z": 0.3},
            parameters={"g": 1},
        )
    return rmlib.SDE(drift, start={"N": total - 0.8, "P": 0.5, "Z": 0.3}, parameters={"g": 1})


def chemostat():
    def drift(S, x, y, D):
        uptake = 2 * S * x / (1 + S)
        grazing = x * y / (0.5 + x)
        return D * (3 - S) - uptake, uptake - grazing - D * x, grazing - D * y

    return rmlib.SDE(drift, start={"S": 0, "x": 0.5, "y": 0.2}, parameters={"D": 0.3})


def with_rival(death, first=0.1):
    """The baseline Rosenzweig-MacArthur model, after a second predator z."""

    def drift(z, x, y):
        kills = 2 * x / (x + 0.15)
        return z * (kills / 2 - death), x * (1 - x) - kills * (y + z), y * (kills / 2 - 0.6)

    return rmlib.SDE(drift, start={"z": first, "x": 0.5, "y": 0.1})


def van_der_pol(mu, signed=("x", "y")):
    return rmlib.SDE(
        lambda x, y: (y, mu * (1 - x * x) * y - x), start={"x": 2, "y": 0}, signed=signed
    )


def late_peaks(model, duration, variable=0, start=None, **options):
    """The times and states of a variable's peaks, by SciPy alone."""

    def slope(t, state):
        return model.drift(state)[variable]

    slope.direction = -1
    start = list(model.start.values()) if start is None else start
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-13, "events": slope} | options
    orbit = solve_ivp(lambda t, state: model.drift(state), (0, duration), start, **options)
    return orbit.t_events[0], orbit.y_events[0]
