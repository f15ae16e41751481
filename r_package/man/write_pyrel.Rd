\name{write_pyrel}
\alias{write_pyrel}
\alias{read_pyrel}
\title{Move a Fit between R and Python}
\description{
Write and read the \file{.pyrel} files of Python's \code{res.save} and
\code{pyrel.load}. They hold the data, the priors, the seed and the draws.
}
\usage{
write_pyrel(fit, file)
read_pyrel(file)
}
\arguments{
\item{fit}{A posterior from \code{\link{life}}. An MLE has no such file.}
\item{file}{A path.}
}
\details{
A file holds no code. Where Python reads the formula as R does, the file keeps
it, and predicts from the plain variables in either language. Otherwise, as with
your own function, \code{bs()} or contrasts other than treatment contrasts,
\code{write_pyrel} gives a \code{pyrel_portability_warning}. That file still has
every estimate, but its \code{newdata} needs the columns of the model matrix.
\code{\link{saveRDS}} has no such limit.
}
\value{
\code{read_pyrel} gives a \code{\link{pyrel_fit}}, and \code{write_pyrel} its
\code{fit}, invisibly.
}
\examples{
\donttest{
fit <- life(Surv(time, status) ~ log(temp), survival::imotor, seed = 1)
file <- tempfile(fileext = ".pyrel")
write_pyrel(fit, file)
coef(read_pyrel(file))
}
}
