\name{reexports}
\docType{import}
\alias{Surv}
\alias{strata}
\alias{forecast}
\alias{glance}
\alias{tidy}
\title{Objects Exported from Other Packages}
\description{
\code{\link[survival]{Surv}} and \code{\link[survival]{strata}} are survival's.
\code{\link[generics]{forecast}}, \code{\link[generics]{glance}} and
\code{\link[generics]{tidy}} are the generics that broom uses.
}
\keyword{internal}
