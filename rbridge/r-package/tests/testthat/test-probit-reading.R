# The data as read.csv() returns them from a file with empty cells for NA, and any further lines.
through_csv <- function(data, more = NULL, ...) {
  read.csv(text = c(capture.output(write.csv(data, row.names = FALSE, na = "")), more), ...)
}
of_wide <- function(data, formula = cbind(y1, y2) ~ x + site) coef(mvprobit(formula, data))
of_long <- function(data) unname(coef(mvprobit(y ~ x, data, id, visit, "ar1")))

test_that("the event is the same in every locale, and the summary names it", {
  answers <- transform(wide, y1 = c("no", "Yes")[y1 + 1], y2 = factor(y2 + 1))
  collation <- Sys.getlocale("LC_COLLATE")
  on.exit(Sys.setlocale("LC_COLLATE", collation))
  Sys.setlocale("LC_COLLATE", "C")
  expect_equal(of_wide(answers), of_wide(wide))
  fit <- mvprobit(cbind(y1, y2) ~ x + site, transform(answers, y1 = factor(y1)))
  expect_equal(coef(fit), of_wide(wide))
  expect_output(print(summary(fit)), 'Counted as 1: y1 = "Yes", y2 = "2"')

  chosen <- transform(wide, y1 = factor(y1, 1:0, c("well", "ill")))
  expect_equal(of_wide(chosen), of_wide(transform(wide, y1 = 1 - y1)), tolerance = 1e-6)
})

test_that("occasions are in time order, unless the user chose another", {
  weeks <- transform(long, visit = paste0("week", visit))
  expect_equal(of_long(weeks[order(weeks$visit), ]), of_long(long))
  expect_equal(of_long(transform(weeks, visit = factor(visit))), of_long(long))
  expect_equal(of_long(transform(long, visit = as.Date("2020-01-01") + visit)), of_long(long))
  weeks$visit <- factor(weeks$visit, paste0("week", c(9, 11, 10)))
  expect_warning(fit <- mvprobit(y ~ x, weeks, id, visit, "ar1"), "order of their categories")
  expect_identical(colnames(fit$correlation), levels(weeks$visit))
})

test_that("padding means nothing, in the data and in new data", {
  pad <- function(x) paste0(x, c("", " ", "", "", ""))
  expect_equal(of_long(transform(long, id = pad(paste0("s", id))[order(visit)])), of_long(long))
  padded <- transform(long, id = paste0("s", id, ifelse(visit == 11, " ", "")), visit = pad(visit))
  expect_equal(of_long(padded), of_long(long))
  fit <- mvprobit(cbind(y1, y2) ~ x + site, transform(wide, site = factor(pad(site)), x = pad(x)))
  expect_equal(coef(fit), of_wide(wide))
  new <- data.frame(x = c(" 0.5", ""), site = "south ")
  expect_equal(predict(fit, new), predict(fit, data.frame(x = c(0.5, NA), site = "south")))
  answers <- transform(wide, y1 = pad(c("no", "yes")[y1 + 1]))
  expect_equal(of_wide(answers, cbind(y1 = y1 == "yes", y2) ~ x + site), of_wide(wide))
})

test_that("blanks are missing, and blank rows are ignored", {
  answers <- transform(wide, y1 = replace(c("no", "yes")[y1 + 1], 1:15, NA), n = 1:2)
  long$visit <- paste0("v", long$visit)
  for (factors in c(FALSE, TRUE)) {
    saved <- through_csv(answers, rep(",,,,,,", 2), stringsAsFactors = factors)
    fit <- function(data) mvprobit(cbind(y1, y2) ~ poly(x, 2) + site, data, weights = n)
    expect_equal(coef(fit(saved)), coef(fit(answers)))
    saved <- through_csv(long, rep(",,,,", 2), stringsAsFactors = factors)
    expect_equal(of_long(saved), of_long(long))
  }
  fit <- mvprobit(y ~ x, saved, id, visit, "covariance")
  expect_identical(unname(which(is.na(residuals(fit)))), 451:452)
  expect_identical(dim(predict(fit, which = "joint")), c(150L, 8L))

  wide$site[[4]] <- " "
  expect_refusal(of_wide(wide), "covariate site is blank or NA in row 4")
  long$visit[[5]] <- ""
  expect_refusal(of_long(long), "visit is NA or blank in row 5")
})

test_that("numbers stored as text are numbers, and factor() makes them levels", {
  commas <- transform(wide, x = chartr(".", ",", x))
  expect_equal(of_wide(commas), of_wide(wide))
  doses <- transform(wide, dose = rep_len(c(0.5, 1.5, 2.5), 150))
  by_level <- cbind(y1, y2) ~ factor(dose)
  expect_equal(of_wide(transform(doses, dose = format(dose)), by_level), of_wide(doses, by_level))
})

test_that("a factor keeps its contrasts", {
  wide$site <- factor(wide$site)
  contrasts(wide$site) <- contr.sum(2)
  expect_no_warning(fit <- mvprobit(y1 ~ site, wide))
  single <- glm(y1 ~ site, binomial("probit"), wide, control = exact)
  expect_equal(coef(fit), coef(single), tolerance = 1e-6, ignore_attr = TRUE)
})

test_that("a bare power is pointed out, and crossing is not", {
  expect_warning(fit <- mvprobit(cbind(y1, y2) ~ site + x^2, wide), "write I(x^2)", fixed = TRUE)
  expect_match(fit$cautions, "x^2 is only x", fixed = TRUE)
  expect_silent(mvprobit(cbind(y1, y2) ~ (x + site)^2 + I(x^2), wide))
})

test_that("a covariate that depends on the other rows warns on new data", {
  for (term in c("I(x - mean(x))", "I(x > median(x))", "I(x / max(x))", "rank(x)")) {
    fit <- mvprobit(reformulate(term, quote(cbind(y1, y2))), wide)
    expect_warning(predict(fit, wide[1:4, ]), "depends on the other rows")
    expect_silent(predict(fit))
    fit$layout$relative <- NULL # as in a stored fit
    expect_warning(predict(fit, wide[1:4, ]), "depends on the other rows")
  }
  fit <- mvprobit(cbind(y1, y2) ~ poly(x, 2) + scale(id) + I(x > 0) + site, wide)
  expect_equal(expect_silent(predict(fit, wide[1:4, ])), predict(fit)[1:4, ])
})
