"""SQL's conditions on stored JSON values, in plain Python. None is SQL's unknown."""

import operator


def same_kind(a, b):
    def kind(value):
        return float if type(value) is int else type(value)

    return kind(a) is kind(b) and kind(a) in (float, str, bool)


def equal(a, b):
    return None if a is None or b is None else same_kind(a, b) and a == b


def ordered(test):
    return lambda a, b, _=None: test(a, b) if same_kind(a, b) else None


def negate(truth):
    return None if truth is None else not truth


def both(a, b):
    return False if False in (a, b) else None if None in (a, b) else True


def either(a, b):
    return negate(both(negate(a), negate(b)))


#: Each takes the column and two literals.
FORMS = {
    "{0} = {1}": lambda value, a, _: equal(value, a),
    "{0} <> {1}": lambda value, a, _: negate(equal(value, a)),
    "{0} < {1}": ordered(operator.lt),
    "{0} <= {1}": ordered(operator.le),
    "{0} > {1}": ordered(operator.gt),
    "{0} >= {1}": ordered(operator.ge),
    "{1} < {0}": ordered(operator.gt),
    "{0} is distinct from {1}": lambda value, a, _: not (equal(value, a) or value is a is None),
    "{0} in ({1}, {2})": lambda value, a, b: either(equal(value, a), equal(value, b)),
    "{0} not in ({1}, {2})": lambda value, a, b: negate(either(equal(value, a), equal(value, b))),
    "{0} between {1} and {2}": lambda value, a, b: both(
        ordered(operator.ge)(value, a), ordered(operator.le)(value, b)
    ),
    "{0} is null": lambda value, *_: value is None,
    "{0} is not null": lambda value, *_: value is not None,
}
_TYPED_FORMS = {
    "{0} like 'a%'": lambda value, *_: value.startswith("a") if isinstance(value, str) else None,
    "{0} not like '_'": lambda value, *_: len(value) != 1 if isinstance(value, str) else None,
    "{0}": lambda value, *_: value if isinstance(value, bool) else None,
    "{0} is not true": lambda value, *_: value is not True,
}


def judge(form, value, a, b):
    return (FORMS | _TYPED_FORMS)[form](value, a, b)
