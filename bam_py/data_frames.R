# Makes reticulate turn bam-py's tables into R data frames. Older releases of it, such as Debian's 1.28,
# know neither pandas 3 nor NumPy 2. With a release that does, this file changes nothing.
local({
  probe <- try(reticulate::import("pandas")$DataFrame(list(a = list("x"), b = list(0.5))), silent = TRUE)
  if (is.data.frame(probe) && identical(probe$a, "x") && identical(probe$b, 0.5)) return(invisible())

  as_column <- function(series) {
    cells <- as.list(reticulate::py_to_r(series$astype("object")$where(series$notna(), NULL)$tolist()))
    if (length(cells)) unlist(lapply(cells, function(cell) if (is.null(cell)) NA else cell)) else logical()
  }

  as_data_frame <- function(x) {
    frame <- reticulate::import("pandas", convert = FALSE)$DataFrame(x)
    headings <- as.character(unlist(reticulate::py_to_r(frame$columns$tolist())))
    columns <- lapply(headings, function(heading) as_column(frame$get(heading)))
    table <- list2DF(stats::setNames(columns, headings))
    labels <- unlist(reticulate::py_to_r(frame$index$tolist()))
    if (is.character(labels)) rownames(table) <- labels
    table
  }

  for (class in c("pandas.DataFrame", "pandas.core.frame.DataFrame")) {
    registerS3method("py_to_r", class, as_data_frame, asNamespace("reticulate"))
  }
})
