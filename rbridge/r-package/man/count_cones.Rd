\name{count_cones}
\alias{count_cones}
\alias{reconstruct}
\title{The cones of a reconstruction}
\description{
Count or list the signed cones that \code{\link{Craig}} or \code{\link{Miwa}} splits an orthant
into. Their time is proportional to the count.
}
\usage{
count_cones(Sigma, method = c("craig", "miwa"), start = NULL, threshold = 1e-12)
reconstruct(Sigma, method = c("craig", "miwa"), start = NULL, threshold = 1e-12)
}
\arguments{
  \item{Sigma}{a nonsingular covariance matrix.}
  \item{method}{the reconstruction.}
  \item{start, threshold}{as for \code{\link{Craig}}.}
}
\value{
A number, or a list of the cones. Each is the set where \code{faces \%*\% x >= 0}, and lists its
\code{sign}, \code{faces}, \code{edges} (as columns) and \code{rho}. Its probability is
\code{\link{ar_orthant}(faces \%*\% mu, rho)} for Craig's method, and \code{ma_orthant} of them for
Miwa's.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
count_cones((diag(5) + 1) / 2)
count_cones((diag(5) + 1) / 2, "miwa", start = 1)
reconstruct((diag(3) + 1) / 2)[[2]]
\dontshow{\})}
}
