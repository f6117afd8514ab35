"""How Excel, MATLAB and typeset text write what a formula can hold."""

SIGNS = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
FOREIGN_SIGNS = {".*": "*", "./": "/", ".^": "^", "<>": "!=", "~=": "!="}

_DEGREE = "0.017453292519943295"
_DENSITY = "exp(-((a - b)/c)^2/2)/(2.5066282746310002*c)"

# Functions that are other functions in disguise: by lower-case name and number of arguments, which are a, b, c and d.
REWRITTEN = {
    ("pi", 0): "3.141592653589793",
    ("if", 3): "where(a, b, c)",
    ("power", 2): "a^b",
    ("pow", 2): "a^b",
    ("log", 2): "ln(a)/ln(b)",
    ("log2", 1): "ln(a)/ln(2)",
    ("and", 2): "(a != 0)*(b != 0)",
    ("and", 3): "(a != 0)*(b != 0)*(c != 0)",
    ("or", 2): "max(a != 0, b != 0)",
    ("or", 3): "max(a != 0, b != 0, c != 0)",
    ("not", 1): "a == 0",
    ("radians", 1): f"a*{_DEGREE}",
    ("deg2rad", 1): f"a*{_DEGREE}",
    ("degrees", 1): f"a/{_DEGREE}",
    ("rad2deg", 1): f"a/{_DEGREE}",
    **{(f"{name}d", 1): f"{name}(a*{_DEGREE})" for name in ("sin", "cos", "tan")},
    **{(f"{name}d", 1): f"{name}(a)/{_DEGREE}" for name in ("asin", "acos", "atan")},
    ("normsdist", 1): "normcdf(a)",
    ("normcdf", 3): "normcdf((a - b)/c)",
    ("norm.s.dist", 2): "where(b, normcdf(a), exp(-a^2/2)/2.5066282746310002)",
    ("norm.dist", 4): f"where(d, normcdf((a - b)/c), {_DENSITY})",
    ("normdist", 4): f"where(d, normcdf((a - b)/c), {_DENSITY})",
    ("normsinv", 1): "norminv(a)",
    ("norm.s.inv", 1): "norminv(a)",
    ("norminv", 3): "b + c*norminv(a)",
    ("norm.inv", 3): "b + c*norminv(a)",
}
# MATLAB's interp1 is undefined past the ends of its table: a is the value at b, and the table runs from c to d.
WITHIN_TABLE = "a + 0*sqrt((b - c)*(d - b))"
# Only as written here: in lower case, phi is as often the density.
EXACT_NAMES = {"Phi": "normcdf", "Φ": "normcdf"}

# Functions that Excel reads otherwise than MATLAB and Python do, unless they are in lower case.
AMBIGUOUS = {
    ("log", 1): "is to base 10 in Excel and natural elsewhere. Write log10(...) or ln(...).",
    ("atan2", 2): "takes (x, y) in Excel and (y, x) elsewhere. Write atan2(y, x), in lower case.",
}
MINUS_BEFORE_POWER = "Excel reads -a^2 as (-a)^2, and others as -(a^2). Write the brackets."
POWER_OF_POWER = "Excel and MATLAB read a^b^c as (a^b)^c, and others as a^(b^c). Write the brackets."
