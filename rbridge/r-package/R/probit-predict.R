# A fit is plain R data, so that it still predicts after saveRDS() and readRDS().

predict.mvprobit <- function(object, newdata = NULL, which = c("marginal", "joint", "link"), ...,
                             type = NULL) {
  refuse_unused(...)
  if (!is.null(type)) {
    if (!missing(which)) refuse("give which or type, not both")
    which <- if (match.arg(type, c("response", "probs", "link")) == "link") "link" else "marginal"
  }
  which <- match.arg(which)
  data <- if (is.null(newdata)) object$data else read_new_data(as.data.frame(newdata), object)
  relative <- if (!is.null(newdata)) relative_covariates(object$layout, object$data)
  if (length(relative)) {
    caution(
      "the covariate ", relative[[1]], " depends on the other rows, and is worked out afresh ",
      "from newdata, so it may not mean what it did in the fit; make it a column, or use ",
      "scale(), which remembers the fit"
    )
  }
  if (which == "joint") return(joint_probabilities(object, data))
  link <- linear_predictor(object$layout, data, object$coefficients)
  if (which == "link") return(link)
  if (!is.null(object$thresholds)) return(ordered_probabilities(object, link, data))
  sd <- unname(sqrt(diag(object$covariance)))
  stats::pnorm(link / if (all(sd == 1)) 1 else sd[response_places(object, link, data)])
}

# The latent means: for each row of long data one, and of wide data one for each response.
linear_predictor <- function(layout, data, parameters) {
  X <- lapply(equations_of(layout), design_matrix, data)
  if (!is.null(layout$groups)) return((X[[1]] %*% parameters[seq_len(ncol(X[[1]]))])[, 1])
  X <- X[if (is.null(layout$owner)) rep(1, length(layout$responses)) else layout$owner]
  starts <- cumsum(c(0, vapply(X, ncol, 0)))[seq_along(X)]
  means <- Map(function(own, start) own %*% parameters[start + seq_len(ncol(own))], X, starts)
  structure(do.call(cbind, means), dimnames = list(rownames(X[[1]]), layout$responses))
}

# Which response each entry of `link` is. Where all are alike, long data need not say.
response_places <- function(fit, link, data) {
  if (is.matrix(link)) return(col(link))
  alike <- length(unique(fit$thresholds)) <= 1 && all(diag(fit$covariance) == 1)
  if (alike) rep(1, length(link)) else occasion_places(data, fit$layout)
}

# The ends of the j-th response's levels on its latent scale.
bounds_of <- function(fit, j) {
  c(-Inf, if (is.null(fit$thresholds)) 0 else unname(fit$thresholds[[j]]), Inf)
}

# Those ends as standard normal deviates, with a row for each of the latent `means`.
standard_bounds <- function(fit, j, means) {
  outer(-unname(means), bounds_of(fit, j), "+") / sqrt(fit$covariance[j, j])
}

column_differences <- function(x) x[, -1, drop = FALSE] - x[, -ncol(x), drop = FALSE]

# Differences are taken in the nearer tail, where they keep their digits.
level_probabilities <- function(z) {
  below <- column_differences(stats::pnorm(z))
  above <- -column_differences(stats::pnorm(-z))
  ifelse(z[, -ncol(z), drop = FALSE] > 0, above, below)
}

# A column for each level: of each response in wide data, and of the one response in long data.
ordered_probabilities <- function(fit, link, data) {
  of_response <- function(j, means) level_probabilities(standard_bounds(fit, j, means))
  if (is.matrix(link)) {
    table <- do.call(cbind, lapply(seq_len(ncol(link)), function(j) of_response(j, link[, j])))
    labels <- paste0(rep(names(fit$levels), lengths(fit$levels)), ":", unlist(fit$levels))
    return(structure(table, dimnames = list(rownames(link), labels)))
  }
  levels <- intersect(as.character(fit$arrays$levels[[1]]), unlist(fit$levels))
  table <- matrix(0, length(link), length(levels), dimnames = list(names(link), levels))
  response <- response_places(fit, link, data)
  table[is.na(response) | is.na(link), ] <- NA
  for (j in unique(stats::na.omit(response))) {
    own <- which(response == j)
    table[own, match(fit$levels[[j]], levels)] <- of_response(j, link[own])
  }
  table
}

# A column for each pattern of responses, the last changing fastest; for long data, over the
# occasions that occur. A subject who lacks covariates gets NA.
joint_probabilities <- function(fit, data) {
  layout <- fit$layout
  present <- seq_along(layout$responses)
  means <- function(data) linear_predictor(layout, data, fit$coefficients)
  inner <- inner_responses(fit)
  if (!is.null(layout$groups)) {
    subject <- read_key(data, layout$groups, "groups")$column
    cells <- cells_from(subject, occasion_places(data, layout), layout)
    present <- sort(unique(cells[, 2]))
    link <- by_subject(means(data), cells)[, present, drop = FALSE]
  } else {
    link <- means(with_pattern(data, inner, integer(length(present))))
  }
  bounds <- lapply(present, bounds_of, fit = fit)
  patterns <- all_patterns(lengths(bounds) - 1, nrow(link))
  each <- rep(seq_len(nrow(patterns)), each = nrow(link))
  centres <- if (length(inner)) {
    do.call(rbind, lapply(asplit(patterns, 1), function(y) means(with_pattern(data, inner, y))))
  } else {
    link[rep(seq_len(nrow(link)), nrow(patterns)), , drop = FALSE]
  }

  labels <- list(rownames(link), pattern_names(patterns, fit, present))
  joint <- matrix(NA_real_, nrow(link), nrow(patterns), dimnames = labels)
  known <- which(stats::complete.cases(centres))
  ends <- function(side) {
    do.call(cbind, Map(function(own, y) own[y[each[known]] + side], bounds, asplit(patterns, 2)))
  }
  if (length(known)) {
    joint[known] <- pmvnorm(
      ends(1), ends(2), centres[known, , drop = FALSE], sigma = fit$covariance[present, present]
    )
  }
  joint
}

# Codes from zero, with a row for each pattern.
all_patterns <- function(counts, subjects) {
  if (subjects * length(counts) * prod(counts) > 1e8) {
    raise(c("orthants_limit_error", "orthants_error", "error"), paste0(
      "joint predictions for ", subjects, " subjects by ", prod(counts), " patterns of ",
      length(counts), " responses pass the limit of 1e8 numbers; predict fewer subjects, or call ",
      "pmvnorm() for a pattern"
    ))
  }
  unname(as.matrix(rev(expand.grid(lapply(rev(counts), function(count) seq_len(count) - 1)))))
}

pattern_names <- function(patterns, fit, present) {
  if (is.null(fit$thresholds)) return(apply(patterns, 1, paste, collapse = ""))
  levels <- Map(function(own, y) own[y + 1], unname(fit$levels[present]), asplit(patterns, 2))
  do.call(paste, c(levels, sep = ":"))
}

# The responses that are also covariates. Each has its `place` and its `values` by level, since a
# pattern must use its own value of them.
inner_responses <- function(fit) {
  equations <- fit$layout$equations
  if (length(equations) < 2) return(NULL)
  left <- do.call(c, lapply(equations, function(equation) response_expressions(equation$left)))
  shared <- intersect(variables_in(left), variables_in(covariate_expressions(equations)))
  lapply(stats::setNames(nm = shared), function(name) {
    users <- Filter(function(written) name %in% all.vars(written), left)
    place <- match(names(users), fit$layout$responses)
    if (length(users) > 1 || !is.name(users[[1]]) || anyNA(place)) {
      refuse(
        "joint predictions need a column of its own for response ", names(users)[[1]], ", since ",
        name, " is also a covariate"
      )
    }
    first <- match(seq_along(fit$levels[[place]]) - 1, fit$y[, place])
    list(place = place, values = fit$data[[name]][first])
  })
}

with_pattern <- function(data, inner, pattern) {
  for (name in names(inner)) {
    data[[name]] <- rep(inner[[name]]$values[pattern[[inner[[name]]$place]] + 1], nrow(data))
  }
  data
}
