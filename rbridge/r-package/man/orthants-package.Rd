\name{orthants-package}
\alias{orthants-package}
\alias{orthants}
\docType{package}
\title{Multivariate normal and t probabilities to full double precision}
\description{
The R side of the Python library \code{orthants}. \code{\link{pmvnorm}}, \code{\link{pmvt}},
\code{\link{qmvnorm}} and \code{\link{qmvt}} replace those of \pkg{mvtnorm}.
}
\section{Python}{
\code{\link{install_orthants}} makes a Python environment and binds this package to it. Or
\command{python -m rbridge install} installs this package, bound to that Python; run it again after
moving or upgrading the library. \pkg{reticulate} starts the Python at the first call. In the R that
rpy2 embeds, \code{rbridge.attach()} needs none of this.
}
\section{Beside mvtnorm}{
If \pkg{mvtnorm} is installed, it is attached just behind this package. So the four functions are
ours in whichever order a script loads the two, and \code{rmvnorm} is at hand. Write
\code{mvtnorm::pmvnorm} for the original. Other packages keep using \pkg{mvtnorm}, except inside
\code{\link{with_orthants}}.
}
\section{Conditions}{
Errors have the class \code{orthants_error}, and also \code{orthants_limit_error} when a problem
passes a stated limit of work or memory. Warnings have the class \code{orthants_warning}, and also
\code{orthants_accuracy_warning} when the accuracy asked for is not reached.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
tryCatch(pmvnorm(upper = c(1, NA)), orthants_error = conditionMessage)
\dontshow{\})}
}
