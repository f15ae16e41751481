# tests/r/test_package.py puts the data and its own fits in this folder, and
# afterwards opens what these tests leave there.
folder <- Sys.getenv("PYREL_EXCHANGE")
skip_if(folder == "", "run by pytest: tests/r/test_package.py")
path <- function(...) file.path(folder, paste0(...))
data_of <- function(name) read.csv(path(name, ".csv"))

fit <- function(...) suppressWarnings(life(..., seed = 7, draws = 100, chains = 2))
fluid <- data_of("insulating_fluid")
bulbs <- data_of("light_bulbs")
mixed <- data_of("mixture_simulated")
pumps <- data_of("pumps_simulated")
pumps$mode <- relevel(factor(pumps$mode), "running")
batches <- data_of("accelerated_batches")
batches$line <- ifelse(batches$batch %% 2 == 0, "even", "odd")
batches$load <- 1 + seq_len(200) %% 5

made <- list(
  weibull = fit(Surv(time) ~ 1, data_of("heat_exchangers"), "weibull"),
  hierarchical = fit(
    Surv(lower, upper, type = "interval2") ~ 1, bulbs,
    "hierarchical-exponential", weights = count
  ),
  mixture = fit(time ~ 1, mixed, "mixture"),
  rayleigh = fit(time ~ 1, mixed, "rayleigh"),
  erlang = fit(time ~ 1, mixed, "erlang"),
  ordered = fit(
    Surv(minutes) ~ kv, fluid, "ordered-weibull", order = c(38, 36, 34, 32, 30)
  ),
  accelerated = fit(
    Surv(time, status) ~ batch, batches, "accelerated", prior_mean = 1
  ),
  regression = fit(Surv(minutes) ~ log(kv), fluid),
  competing = fit(Surv(time, mode) ~ 1, pumps, "competing-modes"),
  limited = fit(
    Surv(time, status) ~ 1, data_of("relays_simulated"), "limited-failure",
    weights = count
  ),
  components = fit(
    Surv(time, status) ~ 1, data_of("valves_simulated"), "two-component"
  ),
  terms = fit(
    Surv(time, status) ~ poly(load, 2) + line * I(load > 2) + (1 | batch),
    batches, subset = batch < 7, sigma = ~line, dist = "lognormal",
    priors = lineodd ~ Normal(0, 1)
  )
)

test_that("a seed gives Python's draws, and its files have R's names", {
  for (name in names(made)) {
    expect_identical(
      posterior::as_draws_df(made[[name]]),
      posterior::as_draws_df(read_pyrel(path(name, ".pyrel"))),
      label = name
    )
    expect_silent(write_pyrel(made[[name]], path(name, "_from_r.pyrel")))
  }
})

test_that("Python's fits predict here", {
  new <- data.frame(load = c(2.5, 4), line = c("odd", "even"), batch = c(2, NA))
  figures <- c("median", "lower", "upper")
  expect_identical(
    predict(read_pyrel(path("terms.pyrel")), new)[figures],
    predict(made$terms, new)[figures]
  )
  groups <- predict(read_pyrel(path("ordered.pyrel")), list(kv = c(30, 36)))
  expect_equal(groups$group, c(30, 30, 36, 36))
  expect_identical(groups, predict(made$ordered, list(kv = c(30, 36))))
})

test_that("a file that only R can predict from says so", {
  stress <- local({
    reference <- 30
    function(kv) log(kv / reference)
  })
  own <- fit(Surv(minutes) ~ stress(kv), fluid)
  expect_warning(
    write_pyrel(own, path("own.pyrel")), "stress", class = "pyrel_portability_warning"
  )

  # For another session of R, which must give the same answers.
  likeliest <- life(Surv(minutes) ~ stress(kv), fluid, mle = TRUE)
  fits <- list(own, made$regression, likeliest)
  answers <- lapply(fits, predict, data.frame(kv = 33))
  saveRDS(list(fits = fits, answers = answers), path("fits.rds"))
})
