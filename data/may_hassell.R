# Rebuilds may_hassell.csv and may_hassell_jags.csv in the working folder: Rscript may_hassell.R
# It needs R and the jags program. rmlib itself needs neither.

# The 50 years of Barraquand et al. (2017), Figure S2.1. All the host's shocks are drawn first.
set.seed(43)
growth <- exp(cbind(rnorm(49, mean = 2), rnorm(49)))
year_on <- function(now, t) {
  escaping <- (1 + 0.2 * now[2] / 0.5)^-0.5
  now[1] * growth[t, ] * c(escaping, 1 - escaping)
}
series <- do.call(rbind, Reduce(year_on, 1:49, c(100, 30), accumulate = TRUE))
rows <- sprintf("%d,%.17g,%.17g", 1:50, series[, 1], series[, 2])
writeLines(c("year,host,parasitoid", rows), "may_hassell.csv")

# The posterior under the paper's priors. JAGS's dnorm takes a precision.
model <- "model {
  for (t in 1:49) {
    escaping[t] <- pow(1 + b * P[t] / k, -k)
    host_gain[t] ~ dnorm(r_N + log(escaping[t]), 1 / sigma_N^2)
    parasitoid_gain[t] ~ dnorm(r_P + log(1 - escaping[t]), 1 / sigma_P^2)
  }
  r_N ~ dnorm(1, 0.001);  b ~ dgamma(0.01, 0.1);     k ~ dunif(0.2, 1)
  r_P ~ dnorm(0, 0.1);    sigma_N ~ dunif(0.01, 5);  sigma_P ~ dunif(0.01, 2)
}"
parameters <- c("r_N", "b", "k", "r_P", "sigma_N", "sigma_P")
P <- series[-50, 2]
host_gain <- log(series[-1, 1] / series[-50, 1])
parasitoid_gain <- log(series[-1, 2] / series[-50, 1])

home <- setwd(tempdir())
writeLines(model, "model.bug")
dump(c("P", "host_gain", "parasitoid_gain"), "data.R")
chain <- function(seed) {
  start <- c('".RNG.name" <- "base::Mersenne-Twister"', paste('".RNG.seed" <-', seed))
  writeLines(c(start, paste("b <-", 0.1 * seed)), "start.R")
  writeLines(c(
    "model in model.bug", "data in data.R", "compile", "parameters in start.R", "initialize",
    "update 5000", sprintf("monitor %s, thin(10)", parameters), "update 200000", "coda *", "exit"
  ), "commands")
  stopifnot(system2("jags", "commands", stdout = FALSE) == 0)
  order <- read.table("CODAindex.txt")[, 1]
  matrix(read.table("CODAchain1.txt")[, 2], ncol = 6, dimnames = list(NULL, order))[, parameters]
}
draws <- do.call(rbind, lapply(1:4, chain))
setwd(home)

# The share of draws below each quantile has a standard error, from 40 batches.
batch <- rep(1:40, each = nrow(draws) / 40)
table <- expand.grid(level = c(0.025, 0.25, 0.5, 0.75, 0.975), parameter = parameters)[2:1]
for (i in seq_len(nrow(table))) {
  x <- draws[, as.character(table$parameter[i])]
  table$quantile[i] <- quantile(x, table$level[i])
  table$se_of_level[i] <- signif(sd(tapply(x <= table$quantile[i], batch, mean)) / sqrt(40), 2)
}
table$quantile <- signif(table$quantile, 5)
write.csv(table, "may_hassell_jags.csv", row.names = FALSE, quote = FALSE)
