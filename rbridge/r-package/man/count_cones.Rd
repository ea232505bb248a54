\name{count_cones}
\alias{count_cones}
\title{Count the cones of a reconstruction}
\description{
How many signed cones \code{\link{Craig}} or \code{\link{Miwa}} splits an orthant into. Their time
is proportional to it.
}
\usage{
count_cones(Sigma, method = c("craig", "miwa"), start = NULL, threshold = 1e-12)
}
\arguments{
  \item{Sigma}{a nonsingular covariance matrix.}
  \item{method}{the reconstruction.}
  \item{start, threshold}{as for \code{\link{Craig}}.}
}
\value{A number.}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
count_cones((diag(5) + 1) / 2)
count_cones((diag(5) + 1) / 2, "miwa", start = 1)
\dontshow{\})}
}
