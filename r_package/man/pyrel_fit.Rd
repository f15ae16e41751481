\name{pyrel_fit}
\alias{pyrel_fit}
\alias{ask}
\alias{coef.pyrel_fit}
\alias{confint.pyrel_fit}
\alias{forecast.pyrel_fit}
\alias{glance.pyrel_fit}
\alias{plot.pyrel_fit}
\alias{predict.pyrel_fit}
\alias{residuals.pyrel_fit}
\alias{summary.pyrel_fit}
\alias{tidy.pyrel_fit}
\alias{vcov.pyrel_fit}
\title{Estimates, Predictions, Forecasts and Plots of a Fit}
\description{
Methods for what \code{\link{life}} and \code{\link{read_pyrel}} return. There
are also \code{print}, \code{nobs}, \code{update},
\code{posterior::as_draws_df}, and for an MLE \code{logLik} and \code{AIC}.
}
\usage{
\method{summary}{pyrel_fit}(object, level = 0.95, ...)
\method{coef}{pyrel_fit}(object, ...)
\method{vcov}{pyrel_fit}(object, ...)
\method{confint}{pyrel_fit}(object, parm, level = 0.95, ...)
\method{tidy}{pyrel_fit}(x, conf.int = TRUE, conf.level = 0.95, ...)
\method{glance}{pyrel_fit}(x, ...)
\method{predict}{pyrel_fit}(object, newdata = NULL, type = "quantile",
        p = c(0.1, 0.5), t = NULL, level = 0.95, ...)
\method{residuals}{pyrel_fit}(object, type = "cox-snell", ...)
\method{forecast}{pyrel_fit}(object, horizon, at_risk = NULL, level = 0.95, ...)
\method{plot}{pyrel_fit}(x, kind = "reliability", file = NULL, ...)

ask(fit, what, ...)
}
\arguments{
\item{object, x, fit}{A fit.}
\item{level, conf.level}{The probability of the intervals.}
\item{parm}{The parameters' names or positions. By default, all.}
\item{conf.int}{Whether to give the intervals.}
\item{newdata}{The conditions to predict for. By default, each distinct one in
  the data. With \code{(1 | lot)}, a row that names no lot is for a new one.}
\item{type}{\code{"quantile"} at \code{p}; \code{"reliability"} (or
  \code{"survival"}), \code{"hazard"} or the modes' \code{"incidence"} at
  \code{t}; \code{"mttf"}; or \code{"interval"}, for one future unit's life.
  Residuals are \code{"cox-snell"}, \code{"standardized"},
  \code{"response"} or \code{"deviance"}.}
\item{p}{Fractions failed: 0.1 gives the B10 life.}
\item{t}{Ages, counted from zero.}
\item{horizon}{Further times in service.}
\item{at_risk}{A data frame of working units: \code{age}, \code{count} and the
  covariates, of which one called \code{age} goes in \code{age_}. By default, the
  data's survivors.}
\item{kind}{Such as \code{"probability"}, \code{"hazard"}, \code{"trace"},
  \code{"density"}, \code{"forest"}, \code{"residuals"} or \code{"forecast"}.}
\item{file}{A \file{.png}, \file{.pdf} or \file{.svg} file to write. By default
  the plot is drawn, as an image, on the current device.}
\item{what}{The name of any method or attribute of Python's results, such as
  \code{"replacement"}, \code{"plan_test"}, \code{"group_effects"},
  \code{"hazard_ratios"} or \code{"report"}.}
\item{\dots}{Passed to the Python method: for example \code{kind = "hpd"} or, for
  an MLE, \code{kind = "profile"}; \code{given}, an age already survived;
  \code{mode} or \code{without} for competing modes; \code{by} in a forecast.}
}
\value{
\code{coef} gives the posterior means, or the MLE, of all the parameters. So it
includes a regression's \code{sigma}, which is \code{survreg}'s scale.

\code{predict} gives a data frame with a row for each condition and \code{p} or
\code{t}. Its columns are \code{mean}, \code{sd}, \code{median}, \code{lower} and
\code{upper}; or for an MLE, \code{estimate}, \code{se}, \code{lower} and
\code{upper}. \code{forecast} gives the number of further failures, with a row
for each horizon.
}
\examples{
\donttest{
fans <- life(Surv(hours, status) ~ 1, survival::genfan, model = "weibull",
             priors = shape ~ Fixed(2), seed = 1)
tidy(fans)
predict(fans, type = "reliability", t = c(1000, 8000))
forecast(fans, horizon = 2000)
ask(fans, "replacement", planned = 1, unplanned = 10)
}
}
