# These need no Python.

test_that("a source is a path or an address, and never a name for pip to look up", {
  read <- orthants:::pip_source
  expect_identical(read(tempdir()), normalizePath(tempdir()))
  expect_identical(read("https://a.invalid/b/c.git@v1"), "git+https://a.invalid/b/c.git@v1")
  expect_identical(read("git+file:///b/c"), "git+file:///b/c")
  expect_identical(read("git@a.invalid:b/c.git"), "git+ssh://git@a.invalid/b/c.git")
  expect_identical(read("https://a.invalid/c.whl"), "https://a.invalid/c.whl")
  expect_refusal(install_orthants("no-such-file.whl"), "no-such-file.whl does not exist")
  expect_refusal(install_orthants("--upgrade"), "--upgrade does not exist")
  expect_refusal(install_orthants(NA), "source must be one string")
  expect_refusal(install_orthants(), "source must be given")
})

test_that("a folder that holds other files is left alone", {
  folder <- tempfile()
  dir.create(folder)
  file.create(file.path(folder, "thesis.tex"))
  expect_refusal(install_orthants(folder, path = folder), "holds other files")
  expect_refusal(install_orthants(folder, "no-such-python", tempfile()), "Python 3.11 or later")
  expect_identical(list.files(folder), "thesis.tex")
})
