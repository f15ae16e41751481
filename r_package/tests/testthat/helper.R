lung <- survival::lung
lung$sex <- factor(lung$sex, labels = c("male", "female"))
lung$site <- rep(c("b", "A", "c"), 76)
ns <- splines::ns
bs <- splines::bs

# One posterior, which most tests share.
shared <- local({
  fit <- NULL
  function() {
    if (is.null(fit)) {
      fit <<- life(Surv(time, status) ~ age + sex, lung, seed = 1, draws = 500)
    }
    fit
  }
})

# The same call, to life and to survreg, must give the same fit and B10 lives.
expect_survreg <- function(call, newdata = lung[c(2, 7, 9), ], portable = TRUE) {
  call <- substitute(call)
  theirs <- eval(call, list(life = survival::survreg), parent.frame())
  call$mle <- TRUE
  ours <- eval(call, parent.frame())
  terms <- seq_along(coef(theirs))
  expect_equal(coef(ours)[terms], coef(theirs), tolerance = 1e-6)
  expect_equal(unname(coef(ours)[-terms]), unname(theirs$scale), tolerance = 1e-6)
  expect_equal(ours$glance$logLik, theirs$loglik[2], tolerance = 1e-8)
  expect_identical(is.null(ours$obstacle), portable)
  if (!is.null(newdata)) {
    lives <- predict(theirs, newdata, type = "quantile", p = 0.1)
    found <- predict(ours, newdata, p = 0.1)$estimate
    expect_equal(found, unname(c(lives)), tolerance = 1e-6)
  }
  invisible(ours)
}
