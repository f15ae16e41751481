terms <- c("(Intercept)", "age", "sexfemale", "sigma")

test_that("the estimates are those of the draws, under R's names", {
  fit <- shared()
  draws <- posterior::as_draws_df(fit)
  expect_identical(posterior::variables(draws), terms)
  expect_equal(c(posterior::nchains(draws), posterior::niterations(draws)), c(4, 500))
  values <- as.matrix(as.data.frame(draws)[terms])
  expect_equal(coef(fit), colMeans(values))
  expect_equal(vcov(fit), cov(values))
  ends <- t(apply(values, 2, quantile, c(0.05, 0.95)))
  colnames(ends) <- c("5 %", "95 %")
  expect_equal(confint(fit, level = 0.9), ends)
  expect_equal(confint(fit, "age", 0.9), ends["age", , drop = FALSE])
  expect_equal(tidy(fit, conf.level = 0.9), data.frame(
    term = terms, estimate = unname(coef(fit)),
    std.error = unname(apply(values, 2, sd)),
    conf.low = unname(ends[, 1]), conf.high = unname(ends[, 2])
  ))
  # Which needs each draw to be in its own chain.
  rhat <- posterior::summarise_draws(draws, "rhat")$rhat
  expect_equal(glance(fit)$max.rhat, max(as.double(rhat)))
  expect_equal(glance(fit)[1:2], data.frame(nobs = 228, failures = 165))
  expect_output(print(fit), "sexfemale +0\\.3")
  expect_output(print(summary(fit)), "\\(Intercept\\) +6\\..*sexfemale.*B10")
  expect_identical(rownames(coef(summary(fit))), terms)
})

test_that("predictions and forecasts follow from the draws", {
  fit <- shared()
  draws <- posterior::as_draws_df(fit)
  scale <- exp(draws$`(Intercept)` + 60 * draws$age + draws$sexfemale)
  new <- data.frame(age = 60, sex = c("male", "female"))
  lives <- predict(fit, new, type = "quantile", p = c(0.1, 0.5))
  expect_equal(lives[1:2], data.frame(p = c(0.1, 0.5, 0.1, 0.5), age = 60))
  expect_identical(as.character(lives$sex), rep(new$sex, each = 2))
  expect_equal(lives$median[3], median(qweibull(0.1, 1 / draws$sigma, scale)))
  failed <- mean(pweibull(200, 1 / draws$sigma, scale))
  expect_equal(predict(fit, new, "reliability", t = 200)$mean[2], 1 - failed)
  fleet <- data.frame(age = 0, count = 100, age_ = 60, sex = "female")
  expect_equal(forecast(fit, 200, fleet)$mean, 100 * failed)
  expect_error(predict(fit, new, t = 200), "takes no ages", class = "pyrel_error")
})

test_that("an MLE has survreg's errors and AIC", {
  ours <- life(Surv(time, status) ~ age + sex, lung, mle = TRUE)
  theirs <- survival::survreg(Surv(time, status) ~ age + sex, lung)
  expect_equal(vcov(ours)[1:3, 1:3], vcov(theirs)[1:3, 1:3], tolerance = 1e-5)
  expect_equal(confint(ours, 1:3), confint(theirs), tolerance = 1e-5)
  expect_equal(AIC(ours), AIC(theirs))
  expect_equal(
    residuals(ours, "deviance")$residual, unname(residuals(theirs, "deviance")),
    tolerance = 1e-5
  )
  expect_error(write_pyrel(ours, tempfile()), "needs a posterior")
})

test_that("a plot is drawn on the device", {
  file <- tempfile(fileext = ".png")
  grDevices::png(file)
  plot(shared(), "trace", params = "sexfemale")
  grDevices::dev.off()
  expect_gt(mean(png::readPNG(file) < 0.5), 0.01)
})

test_that("priors are formulas, under R's names", {
  centre <- 0.7
  fit <- life(
    Surv(time, status) ~ sex, lung, seed = 1, draws = 500,
    priors = list(sexfemale ~ normal(centre, sd = 1e-4), sigma = ~ Fixed(1))
  )
  expect_equal(coef(fit)[-1], c(sexfemale = 0.7, sigma = 1), tolerance = 1e-4)
  formula <- Surv(time, status) ~ sex
  expect_error(life(formula, lung, priors = x ~ Normal(0, 1)), "'sexfemale'")
  expect_error(life(formula, lung, priors = sigma ~ Normal(0)), "mean, sd")
  expect_error(life(formula, lung, priors = list(sigma = Gamma(4, 2))), "formulas")
})

test_that("Python's errors and warnings are conditions", {
  expect_error(
    life(Surv(time, status == 3) ~ 1, lung), "list('(Intercept)' ~ Normal(",
    fixed = TRUE, class = "pyrel_improper_posterior_error"
  )
  short <- function() {
    set.seed(1)
    life(Surv(time, status) ~ 1, lung, draws = 10)
  }
  expect_warning(first <- short(), class = "pyrel_convergence_warning")
  expect_warning(second <- short(), class = "pyrel_warning")
  expect_identical(coef(first), coef(second))
  expect_output(print(first), "may not have converged")
})

test_that("odd labels stay text", {
  lung$`the lot` <- ifelse(lung$age > 60, "\uace0\ub839 \"a\"", "b`c")
  fit <- life(Surv(time, status) ~ `the lot`, lung, mle = TRUE)
  theirs <- survival::survreg(Surv(time, status) ~ `the lot`, lung)
  expect_identical(names(coef(fit))[1:2], names(coef(theirs)))
  lots <- predict(fit, lung[c(1, 3), ], p = 0.1)$`the lot`
  expect_identical(as.character(lots), lung$`the lot`[c(1, 3)])
})

test_that("every kind of column crosses to Python and back", {
  frame <- data.frame(
    number = c(0.1, NA, Inf), flag = c(TRUE, NA, FALSE), text = c("NA", NA, ""),
    grade = ordered(c("z", NA, "a"), c("z", "a")),
    day = as.Date("2020-02-29") + c(0, NA, 1),
    moment = as.POSIXct("2020-02-29 12:00:01", "UTC") + c(0, NA, 1),
    lasted = as.difftime(c(1.5, NA, 0), units = "hours"),
    row.names = c("a", "b", "c")
  )
  wire <- reticulate::import("pyrel.r._from_r._wire", convert = FALSE)
  echo <- reticulate::py_to_r(wire$to_r(wire$from_r(to_wire(frame))))
  expect_identical(from_wire(echo), frame)
})

test_that("the stand-in for imp is gone once Python has started", {
  python_half()
  paths <- c(reticulate::import("sys")$path, Sys.getenv("PYTHONPATH"))
  expect_false(any(grepl(system.file("imp", package = "pyrel"), paths, fixed = TRUE)))
})

test_that("the examples run", {
  for (topic in c("life", "pyrel_fit", "write_pyrel")) {
    expect_warning(expect_output(
      example(topic, "pyrel", character.only = TRUE, local = TRUE, run.donttest = TRUE),
      "sigma|shape"
    ), NA)
  }
})
