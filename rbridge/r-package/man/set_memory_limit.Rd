\name{set_memory_limit}
\alias{set_memory_limit}
\title{Limit the working memory}
\description{
A problem for which one worker would need more is refused, by an \code{orthants_limit_error}, before
anything is allocated.
}
\usage{
set_memory_limit(limit)
}
\arguments{
  \item{limit}{bytes. The limit starts at 2 GiB, and lasts for the session.}
}
\value{The previous limit, invisibly.}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
previous <- set_memory_limit(8 * 2^30)
set_memory_limit(previous)
\dontshow{\})}
}
