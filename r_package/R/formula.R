# Take a formula apart. Nothing is evaluated here.

is_call <- function(x, names) {
  is.call(x) && sub("^.*::", "", deparse1(x[[1]])) %in% names
}

term_operators <- c("+", "-", "*", "/", ":", "^", "%in%", "(")

# The expressions that a right-hand side combines into terms.
leaves <- function(x) {
  if (!is_call(x, term_operators)) return(if (!is.numeric(x)) list(x))
  do.call(c, lapply(as.list(x)[-1], leaves))
}

# Drop the unwanted terms that are simply added.
without <- function(x, unwanted) {
  if (!is_call(x, c("+", "-", "("))) return(if (!unwanted(x)) x)
  sides <- as.list(x)[-1]
  added <- seq_len(length(sides) - is_call(x, "-"))
  sides[added] <- lapply(sides[added], without, unwanted)
  sides <- Filter(Negate(is.null), sides)
  if (length(sides)) as.call(c(x[[1]], sides))
}

is_strata <- function(x) is_call(x, "strata")
is_bar <- function(x) is_call(x, c("|", "||"))

# The formulas to evaluate, by role, and the right-hand sides as `written`.
formula_parts <- function(formula, sigma, data, model, takes) {
  if ("." %in% all.vars(formula[[3]]) && is.list(data)) {
    formula <- stats::formula(stats::terms(formula, data = data))
  }
  right <- formula[[3]]
  one_sided <- function(x) {
    stats::as.formula(call("~", x), env = environment(formula))
  }
  if (!is.null(sigma) && !takes$sigma) {
    refuse("sigma belongs to model = 'regression', not '", model, "'.")
  }
  parts <- list(response = one_sided(call("identity", formula[[2]])))
  if (takes$groups) {
    if (is_call(right, c(term_operators, "offset")) || is.numeric(right)) {
      refuse(
        "The model '", model, "' needs one column of groups after the ",
        "tilde, not '~ ", deparse1(right), "'."
      )
    }
    parts$group <- one_sided(right)
  } else if (takes$terms && (takes$sigma || !identical(right, 1))) {
    parts <- c(parts, lapply(split_terms(right), one_sided))
    parts$z <- sigma_formula(sigma)
  } else if (!identical(right, 1)) {
    refuse(
      "The model '", model, "' fits one sample, so it cannot use '~ ",
      deparse1(right), "'. Write '~ 1', or use model = 'regression'."
    )
  }
  structure(parts, right = right, left = formula[[2]])
}

split_terms <- function(right) {
  special <- function(x) is_strata(x) || is_bar(x)
  fixed <- without(right, special)
  for (x in leaves(fixed)) {
    if (is_bar(x) || is_call(x, "cluster")) not_a_lot(x)
  }
  # As in survreg, x * strata(g) gives each stratum a sigma and a slope.
  terms <- stats::terms(stats::as.formula(call("~", right)))
  alone <- lapply(labels(terms)[attr(terms, "order") == 1], str2lang)
  strata <- Filter(is_strata, alone)
  for (x in intersect(strata, leaves(fixed))) fixed <- call("-", fixed, x)
  found <- list(x = if (is.null(fixed)) 1 else fixed)
  found$strata <- sum_of(strata)
  for (bar in Filter(is_bar, unique(leaves(right)))) {
    nested <- is_call(bar[[3]], c("/", "+", "*"))
    if (!identical(bar[[2]], 1) || nested || !is.null(found$lot)) not_a_lot(bar)
    found$lot <- sum_of(leaves(bar[[3]]))
  }
  found
}

sum_of <- function(terms) Reduce(function(a, b) call("+", a, b), terms)

not_a_lot <- function(x) {
  refuse(
    "A formula cannot use ", deparse1(x), ". It may add one random ",
    "intercept, as in '~ x + (1 | lot)' or '~ x + (1 | plant:lot)'."
  )
}

sigma_formula <- function(sigma) {
  if (is.null(sigma)) return(NULL)
  if (!inherits(sigma, "formula") || length(sigma) != 2) {
    refuse(
      "sigma is a one-sided formula, such as ~ x. For a known value, give ",
      "priors = sigma ~ Fixed(value)."
    )
  }
  for (x in leaves(sigma[[2]])) {
    if (is_bar(x) || is_call(x, c("strata", "offset", "cluster"))) {
      refuse(deparse1(x), " can stand only in the main formula, not in sigma.")
    }
  }
  sigma
}

prior_calls <- function(priors) {
  example <- "priors = list(shape ~ Gamma(4, 2), scale ~ LogNormal(7, 1))"
  priors <- tryCatch(priors, error = function(failure) {
    refuse(conditionMessage(failure), ". Priors are formulas: ", example, ".")
  })
  if (is.null(priors)) return(NULL)
  if (is.character(priors) && is.null(names(priors))) return(priors)
  if (inherits(priors, "formula")) priors <- list(priors)
  named <- if (is.null(names(priors))) "" else names(priors)
  unname(Map(function(prior, name) {
    family <- if (inherits(prior, "formula")) prior[[length(prior)]]
    if (!is.call(family)) refuse("Priors are formulas: ", example, ".")
    if (length(prior) == 3) {
      name <- prior[[2]]
      name <- if (is.call(name)) deparse1(name) else as.character(name)
    }
    values <- lapply(as.list(family)[-1], eval, environment(prior))
    c(
      list(
        parameter = if (nzchar(name)) name, family = deparse1(family[[1]]),
        text = deparse1(family)
      ),
      by_naming(values)
    )
  }, priors, rep_len(named, length(priors))))
}

by_naming <- function(arguments) {
  named <- nzchar(c(names(arguments), character(length(arguments))))
  named <- named[seq_along(arguments)]
  list(named = arguments[named], unnamed = unname(arguments[!named]))
}
