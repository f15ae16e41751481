\name{life}
\alias{life}
\alias{arrhenius}
\title{Fit a Model to Life Data}
\description{
R evaluates the formula, as \code{\link[survival]{survreg}} would, and the
Python package pyrel draws from the posterior. No starting values are needed.
}
\usage{
life(formula, data = NULL, model = "regression", dist = NULL,
     weights = NULL, subset = NULL, priors = NULL, seed = NULL,
     ..., na.action = getOption("na.action"), contrasts = NULL,
     sigma = NULL, entry = NULL, modes = NULL, mle = FALSE,
     draws = NULL, chains = NULL, warmup = NULL, method = NULL,
     exact = NULL)

arrhenius(celsius)
}
\arguments{
\item{formula}{The response is a \code{\link[survival]{Surv}} object of any
  type, or plain failure times. \code{Surv(start, stop, status)} is left
  truncation, and a factor as the status names the modes of failure. A
  regression may add \code{strata(g)}, \code{offset(x)} and one
  \code{(1 | lot)}.}
\item{data}{A data frame, list or environment. Other variables are sought in
  the formula's environment.}
\item{model}{\code{"regression"} and \code{"competing-modes"} take terms.
  \code{"ordered-weibull"} and \code{"accelerated"} take one variable of groups.
  \code{"weibull"}, \code{"limited-failure"}, \code{"two-component"},
  \code{"hierarchical-exponential"}, \code{"mixture"} (of a Rayleigh and an
  Erlang), \code{"rayleigh"} and \code{"erlang"} take \code{~ 1}.}
\item{dist}{\code{"weibull"} (the default), \code{"exponential"},
  \code{"lognormal"}, \code{"loglogistic"}, \code{"gamma"} or
  \code{"gengamma"}. Competing modes may have one each, as in
  \code{c(seal = "lognormal")}, and two components a pair.}
\item{weights}{How many units share each row: whole numbers.}
\item{subset, na.action, contrasts}{As in \code{\link[stats]{lm}}.}
\item{priors}{A formula or a list of formulas (see below), \code{"weak"}, or
  \code{"paper"}.}
\item{seed}{Gives the draws of Python's \code{fit(rng=seed)}. By default it is
  taken from R's generator, so that \code{\link{set.seed}} repeats a fit.}
\item{\dots}{The model's own arguments. \code{"ordered-weibull"} needs
  \code{order}, the groups from the shortest-lived or \code{NULL} for no order,
  unless they are an ordered factor. \code{"accelerated"} needs
  \code{prior_mean}, the mean failure rate at use stress, and takes
  \code{current}, the batch to predict. \code{"competing-modes"} takes
  \code{censored}, the survivors' label if it is not the first level.}
\item{sigma}{A one-sided formula for the log of a regression's sigma.}
\item{entry, modes}{Each unit's age at entry and its mode of failure, evaluated
  as \code{weights} is. They serve where \code{Surv} cannot hold them, as with
  interval censoring.}
\item{mle}{Whether to maximise the likelihood instead.}
\item{draws, chains, warmup}{By default 2500 draws from each of 4 chains, after
  the warm-up that the sampler needs.}
\item{method}{\code{"auto"}, or \code{"gibbs"} for the source paper's sampler.}
\item{exact}{\code{TRUE} to use every row's likelihood for every draw. By default
  large data get a quicker stand-in, which is checked against it.}
\item{celsius}{Temperatures.}
}
\section{Priors}{
Write \code{priors = list(shape ~ Gamma(4, 2), B10 ~ LogNormal.between(50, 400))}.
On the left is a parameter as \code{coef} names it, in quotes if need be. On the
right, the arguments are evaluated in the formula's environment, and the family
is one of \code{Beta(a, b)}, \code{Exponential(rate)}, \code{Fixed(value)},
\code{Gamma(shape, rate)}, \code{HalfNormal(sd)},
\code{InverseGamma(shape, scale)}, \code{LogNormal(meanlog, sdlog)},
\code{LogUniform(lower, upper)}, \code{Normal(mean, sd)} and
\code{Uniform(lower, upper)}, in any letter case. \code{Beta}, \code{Gamma},
\code{LogNormal} and \code{Normal} can be given by a central interval, with
\code{.between(lower, upper, probability = 0.95)}. The joint prior of
\code{"mixture"} is \code{priors = ~ Linked(a3, a4, b4)}.
}
\section{Conditions}{
pyrel's errors have the class \code{pyrel_error}, and its warnings
\code{pyrel_warning}. Each has a narrower class named after Python's, such as
\code{pyrel_data_error}, \code{pyrel_improper_posterior_error},
\code{pyrel_convergence_warning} or \code{pyrel_extrapolation_warning}. A missing
Python side is a \code{pyrel_python_error}, which gives the commands to run.
}
\value{
A \code{\link{pyrel_fit}}. It is plain R data, so \code{\link{saveRDS}} keeps it.

\code{arrhenius} gives \eqn{11604.518 / (celsius + 273.15)}, whose coefficient
is an activation energy in eV.
}
\seealso{\code{\link{pyrel_fit}} for the methods, and \code{\link{write_pyrel}}.}
\examples{
\donttest{
fit <- life(Surv(time, status) ~ arrhenius(temp), survival::imotor, seed = 1)
summary(fit)
predict(fit, data.frame(temp = 160), type = "quantile", p = 0.1)

life(Surv(hours, status) ~ 1, survival::genfan, model = "weibull",
     priors = shape ~ LogNormal.between(1, 3), seed = 1)
}
}
