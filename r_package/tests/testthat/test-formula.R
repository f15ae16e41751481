test_that("terms, constants and variables outside the data are survreg's", {
  degree <- 2
  knots <- quantile(lung$age, c(1, 2) / 3)
  expect_survreg(life(Surv(time, status) ~ sex:site + site + sex, lung))
  expect_survreg(life(
    Surv(time, status) ~ poly(age, degree) + I(wt.loss > 0), lung,
    subset = ph.ecog < 3, dist = "lognormal"
  ))
  expect_survreg(life(Surv(time, status) ~ ns(age, knots = knots), lung))
  few <- lung[c("time", "status", "age", "sex", "site")]
  expect_survreg(life(Surv(time, status) ~ . - site, few))

  hours <- lung$time
  load <- lung$age / 10
  counts <- rep(1:2, 114)
  expect_survreg(
    life(Surv(hours) ~ 0 + log(load), weights = counts), data.frame(load = 6:7)
  )
})

test_that("what only R can evaluate is survreg's too, in new data as well", {
  wear <- function(x) sqrt(x - 30)
  lung$grade <- ordered(lung$site)
  contrasts(lung$sex) <- contr.sum(2)
  new <- data.frame(age = c(50, 70), grade = c("c", "A"), sex = "female")
  fit <- expect_survreg(
    life(Surv(time, status) ~ wear(age) * sex + grade, lung), new, FALSE
  )
  expect_named(
    predict(fit, new),
    c("p", "age", "sex", "grade", "estimate", "se", "lower", "upper")
  )
  expect_error(predict(fit, new[-1]), "no column 'age'", class = "pyrel_error")

  # It agrees with Python's log on these data, but not beyond them.
  log <- function(x) base::log(pmin(x, 90))
  fit <- life(Surv(time, status) ~ log(age), lung, mle = TRUE)
  expect_warning(
    lives <- predict(fit, data.frame(age = c(90, 95)), p = 0.1)$estimate,
    "age = 90 is outside", class = "pyrel_extrapolation_warning"
  )
  expect_identical(lives[1], lives[2])
})

test_that("a spline does not extrapolate between tested values", {
  motors <- survival::imotor[survival::imotor$temp > 150, ]
  fit <- life(Surv(time, status) ~ bs(temp, degree = 2), motors, mle = TRUE)
  expect_silent(predict(fit, data.frame(temp = 195)))
})

test_that("a term that depends on the other rows is doubted in new data", {
  fit <- life(Surv(time, status) ~ I(age - mean(age)), lung, mle = TRUE)
  expect_warning(predict(fit, lung[1:2, ]), "depends on the other rows")
})

test_that("strata and offsets are survreg's, whoever evaluates them", {
  fit <- expect_survreg(
    life(Surv(time, status) ~ age + strata(sex, ph.ecog > 0), lung), NULL
  )
  expect_identical(names(coef(fit))[3], "sigma[sex=male, ph.ecog > 0=FALSE]")
  expect_survreg(life(Surv(time, status) ~ age * strata(sex), lung), NULL, FALSE)

  same <- function(x) x
  plain <- expect_survreg(
    life(Surv(time, status) ~ age + offset(log(age)) + strata(sex), lung), NULL
  )
  hidden <- update(plain, ~ same(age) + offset(log(same(age))) + strata(sex))
  expect_equal(predict(hidden, lung[c(7, 1), ]), predict(plain, lung[c(7, 1), ]))
})

test_that("lots and sigma are the same, whoever evaluates them", {
  same <- function(x) x
  kidney <- transform(survival::kidney, sex = c("male", "female")[sex])
  plain <- life(
    Surv(time, status) ~ age + (1 | id), kidney, sigma = ~sex, mle = TRUE
  )
  hidden <- update(plain, ~ same(age) + (1 | id))
  expect_named(coef(hidden), c(
    "(Intercept)", "same(age)", "log_sigma:(Intercept)", "log_sigma:sexmale",
    "sd[id]"
  ))
  expect_equal(unname(coef(hidden)), unname(coef(plain)))
  new <- data.frame(age = 60, sex = "female", id = c(1, NA))
  expect_equal(predict(hidden, new, p = 0.1), predict(plain, new, p = 0.1))
  fleet <- data.frame(age = 100, count = 50, age_ = 60, sex = "male")
  expect_equal(forecast(hidden, 90, fleet), forecast(plain, 90, fleet))
})

test_that("every type of Surv is read", {
  lung$lower <- ifelse(lung$time < 100, NA, lung$time)
  lung$upper <- ifelse(lung$status == 1, NA, 1.2 * lung$time)
  expect_survreg(life(Surv(time, status, type = "left") ~ sex, lung))
  expect_survreg(life(Surv(lower, upper, type = "interval2") ~ sex, lung))

  # The exponential's MLE is the time at risk for each failure.
  at_risk <- log(sum(lung$time / 2) / sum(lung$status == 2))
  late <- life(
    Surv(time / 2, time, status) ~ 1, lung, dist = "exponential", mle = TRUE
  )
  expect_equal(coef(late), c("(Intercept)" = at_risk))
  entered <- update(late, Surv(time, status) ~ 1, entry = time / 2)
  expect_equal(coef(entered), coef(late))

  lung$state <- factor(ifelse(lung$status == 1, "a", lung$site), c("a", "b", "c", "A"))
  modes <- life(
    Surv(time / 2, time, state) ~ 1, lung, "competing-modes", "exponential",
    mle = TRUE
  )
  rates <- table(lung$state)[-1] / sum(lung$time / 2)
  expect_equal(
    coef(modes), setNames(c(rates), c("rate[b]", "rate[c]", "rate[A]")),
    tolerance = 1e-6
  )
  apart <- update(
    modes, Surv(time / 2, time, status) ~ 1, modes = state, censored = "a"
  )
  expect_equal(coef(apart), coef(modes))
})

test_that("durations keep R's unit", {
  start <- as.Date("2020-01-01")
  fit <- life(Surv(start + time - start, status) ~ 1, lung, mle = TRUE)
  expect_equal(
    predict(fit, type = "survival", t = as.difftime(2, units = "weeks")),
    predict(life(Surv(time, status) ~ 1, lung, mle = TRUE), type = "survival", t = 14)
  )
})

test_that("na.action decides about missing values", {
  formula <- Surv(time, status) ~ wt.loss
  expect_error(life(formula, lung, na.action = na.fail), "missing values")
  as_zero <- function(frame) {
    frame$wt.loss[is.na(frame$wt.loss)] <- 0
    frame
  }
  expect_survreg(life(formula, lung, na.action = as_zero), portable = FALSE)
  expect_identical(
    row.names(residuals(life(formula, lung, mle = TRUE))),
    row.names(lung)[!is.na(lung$wt.loss)]
  )
  expect_warning(
    life(Surv(ifelse(status == 2, time, NA), status) ~ 1, lung, mle = TRUE),
    "All the survivors", class = "pyrel_data_warning"
  )
})

test_that("a row of totals is doubted while it is among those fitted", {
  parts <- data.frame(
    unit = c(LETTERS[1:6], "Total"), hours = c(12, 31, 45, 58, 70, 97, 313)
  )
  parts$note <- addNA(factor(c("caf\xe9", "NA", rep(NA, 5)), c("caf\xe9", "NA")))
  expect_warning(
    life(Surv(hours) ~ 1, parts, mle = TRUE), "Row 7 may hold totals.*'Total'",
    class = "pyrel_data_warning"
  )
  expect_silent(life(Surv(hours) ~ 1, parts, subset = unit != "Total", mle = TRUE))
})

test_that("what would be misread is refused", {
  refused <- function(formula, message, ...) {
    expect_error(life(formula, lung, ...), message, class = "pyrel_data_error")
  }
  refused(Surv(time, status) ~ survival::frailty(inst), "penalised")
  refused(Surv(time, status) ~ age + cluster(inst), "random intercept")
  refused(Surv(time, status) ~ (age | inst), "random intercept")
  refused(Surv(time, status) ~ (1 | inst) + (1 | sex), "random intercept")
  refused(Surv(time, status) ~ age, "fits one sample", model = "weibull")
  refused(Surv(time, sex) ~ 1, "competing-modes")
  refused(Surv(time, status) ~ 1, "Did you mean 'weibull'", model = "weibul")
  refused(Surv(time, status) ~ 1, "belongs to", model = "erlang", dist = "gamma")
  refused(Surv(time - 10, status) ~ 1, "'time - 10', row '57'")
  lung$state <- factor(c("running", "failed")[lung$status])
  refused(Surv(time, state) ~ 1, "censored='running'", model = "competing-modes")
})
