\name{install_orthants}
\alias{install_orthants}
\title{Set up the Python side}
\description{
Make a Python environment that holds the library \code{orthants}, and bind this package to it, for
this R process and later ones. Run it again to upgrade.
}
\usage{
install_orthants(source, python = NULL, path = NULL, quiet = FALSE)
}
\arguments{
  \item{source}{the library: a wheel, a folder or a git URL, which may end in \code{@branch},
    \code{@tag} or \code{@commit}. Only a wheel needs no C compiler. pip fetches NumPy, SciPy and
    the other requirements from its usual index.}
  \item{python}{the Python, 3.11 or later, that makes the environment. By default the first on the
    \env{PATH}. \pkg{reticulate} needs one with a shared \code{libpython}.}
  \item{path}{the environment's folder: a new or empty one, or a virtual environment. By default
    \file{python} in \code{tools::R_user_dir("orthants", "data")}.}
  \item{quiet}{whether to hide pip's output, unless it fails.}
}
\details{
The binding is the file \file{binding} in \code{tools::R_user_dir("orthants", "config")}, so it
outlasts a new installation of this package. It is written last, once the library is known to load.
A package installed by \command{python -m rbridge install} has a binding of its own, which comes
first; \code{install_orthants} rewrites that too.
}
\value{The path of the environment's Python, invisibly.}
\examples{
\dontrun{
install_orthants("~/Downloads/orthants") # a clone of the repository
pmvnorm(upper = c(0, 0), corr = (diag(2) + 1) / 2)
}
}
