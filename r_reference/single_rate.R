# The posterior of a single rate, shared by rayleigh.R and erlang.R.
#
# z = log(rate t^power) follows `law`. If the likelihood is rate^k exp(-rate total), then
# `conjugate` is c(k, total); otherwise it is NULL.
fit_single_rate <- function(data, priors, power, law, conjugate, options, draws, chains, seed) {
  n <- draws * chains
  b_life <- find_b_life(priors)
  prior <- priors[[if (is.null(b_life)) "rate" else b_life$name]]
  kernel <- if (is.null(b_life)) gamma_kernel(prior)
  closed_form <- !is.null(conjugate) && !is.null(kernel) && is_uncut(prior)
  if (closed_form) posterior <- kernel + conjugate
  if (!is.null(kernel)) {
    # Only a failure keeps an improper prior's rate from 0, and only time survived from infinity.
    open <- prior_support(prior) == c(0, Inf)
    to_zero <- open[1] && kernel[1] <= 0 && count_failed(data) == 0
    to_infinity <- open[2] && kernel[1] >= 0 && kernel[2] == 0 && all(data$lower <= data$entry)
    if (to_zero || to_infinity || (closed_form && any(posterior <= 0))) {
      stop("the posterior of the rate is improper")
    }
  }

  sampler <- function(stepper) {
    if (closed_form) {
      rate <- rgamma(n, posterior[1]) / posterior[2]
      return(list(values = cbind(rate), method = "Independent draws from the conjugate gamma"))
    }
    of_scale <- life_log_likelihood(data, location_scale_law(law, matrix(1, nrow(data))))
    log_likelihood <- function(p) of_scale(cbind(log(power), -p / power))
    if (!is.null(b_life)) {
      log_rate <- function(log_life) law$quantile(b_life$probability) - power * log_life
      of_life <- function(p) log_likelihood(log_rate(p))
      posterior <- new_posterior(of_life, list(life = prior), "log", rows = nrow(data))
      sampled <- sample_model(posterior, rough_log_scale(data, power), draws, chains)
      return(list(values = cbind(rate = exp(log_rate(c(sampled$linked)))), method = sampled$method))
    }
    posterior <- new_posterior(log_likelihood, list(rate = prior), "log", rows = nrow(data))
    sample_model(posterior, -power * rough_log_scale(data, power), draws, chains)
  }

  fit <- run_sampler(sampler, options, draws, chains, seed)
  if (closed_form) fit$exact <- exact_rows("rate", gamma_statistics(posterior[1], posterior[2]))
  fit
}
