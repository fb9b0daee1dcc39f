import numpy as np
import pytest

from pstray.grid.readers.matpower.matlab.script import evaluate
from pstray.grid.readers.matpower.matlab.values import ScriptError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = 50/3", [[50 / 3]]),
        ("x = [1 -2]", [[1, -2]]),
        ("x = [1 - 2, 1-2, 1- 2]", [[-1, -1, -1]]),
        ("a = 2; x = [a -1 a - 1 a (3) (a -1)]", [[2, -1, 1, 2, 3, 1]]),
        ("x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2, 2*-3]", [[-4, 0.5, 64, 7, 2, -6]]),
        ("x = [12/sqrt(4) 1e3 .5 5. -Inf]", [[6, 1000, 0.5, 5, -np.inf]]),
        ("x = 1./[2 4]", [[0.5, 0.25]]),
        ("x = [1, 2 % ] it's\n% 9 9\n3, 4;;\n]", [[1, 2], [3, 4]]),
        ("x = [1 ... 9\n 2]", [[1, 2]]),
        ("x = [1 2\n%{\n%{\n%}\n9 9\n%}\n3 4]", [[1, 2], [3, 4]]),
        ("a = [1 2]; x = [a' a']", [[1, 1], [2, 2]]),
        ("x = [1:2+1, 5:-2:1, 3:1]", [[1, 2, 3, 5, 3, 1]]),
        ("a = [1 2; 3 4]; x = [a(2) a(end) a(end, 1) a(1, end)]", [[3, 4, 3, 2]]),
        ("a = [1 2 3; 4 5 6]; x = a(min(1, 2) + end - 1)", [[6]]),
        ("x = [1 2; 3 4]; x(:, 2) = x(:, 2) / 2", [[1, 1], [3, 2]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2, :) = 0", [[1, 2], [0, 0]]),
        ("x = [1 2; 3 4]; k = find(x(:, 1) == 1 & ~isinf(x(:, 2))); x(k, 2) = 9", [[1, 9], [3, 4]]),
        ("x = [1 2; 3 4]; x(1, :) = []", [[3, 4]]),
        ("x = [1 2]; x(end + 1, :) = [3 4]; x = [x; 5 6]", [[1, 2], [3, 4], [5, 6]]),
        ("x = [1 2]; y = x; y(1) = 5", [[1, 2]]),
        ("a.b = 1; c = a; c.b = 2; x = a.b", [[1]]),
        ("x = true + true", [[2]]),
        ("x = 1; if 0, x = 2; elseif x == 1, x = 3; else x = 4; end", [[3]]),
        ("x = 1; if 0\n if 1\n x = nothing(2);\n else\n x = 3;\n end\nend", [[1]]),
        ("function x = f\nx = 1;\nreturn\nx = 2;\nend", [[1]]),
        ("define_constants; x = [PD BR_X PMAX ANGMIN PF RAMP_AGC COST]", [[3, 4, 9, 12, 14, 17, 5]]),
        ("[~, ~, ~, ~, a, b, x] = idx_bus", [[3]]),
    ],
)
def test_values_are_matlabs(text, expected):
    np.testing.assert_array_equal(evaluate(text).variables["x"], np.array(expected), strict=False)
    assert evaluate(text).variables["x"].shape == np.shape(expected)


def test_text_may_hold_any_character():
    variables = evaluate("""x = {'it''s; 5%' "a]" \n 'b}' '...'}; y = {'a', 'b'}'""").variables
    assert variables == {"x": [["it's; 5%", "a]"], ["b}", "..."]], "y": [["a"], ["b"]]}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("x = 1;\nx = scale_load(2, x);", 2, "'scale_load' is not supported"),
        ("disp('hello')", 1, "'disp' is not supported"),
        ("x = 1;\nfor k = 1:3\nend", 2, "'for'"),
        ("function x = f\nx = 1;\nend\nx = 2;", 4, "after the function's end"),
        ("x = 1;\nx *= 2;", 2, "not understood"),
        ("x = [1 2\n3 4\n5\n]", 3, "1 columns where others have 2"),
        ("x = [1 2\n3 4/2\n5\n]", 3, "1 columns where others have 2"),
        ("x = [1,5 2,5\n3,5 4,5]", 1, "commas inside numbers"),
        ("x = [1,,2]", 1, "not understood"),
        ("x = [1.2.3]", 1, "not understood"),
        ("x = [1 2\n3 n/a]", 2, "'n'"),
        ("x = 3i", 1, "not understood"),
        ("\nx = [1 2\n3 4", 2, "never closed"),
        ("%{\nx = 1", 1, "never closed"),
        ("if 1\nx = 1", 1, "no 'end'"),
        ("x = [1 2] * [3; 4]", 1, "between matrices"),
        ("x = sqrt(-1)", 1, "not a real number"),
        ("x = [1 2]; y = x(0)", 1, "index 0"),
        ("x = [1 2; 3 4]; x(:, 1) = [1 2 3]", 1, "differ in size"),
        ("x = 1:1e12", 1, "more than"),
        ("x = " + "(" * 500 + "1" + ")" * 500, 1, "too deeply"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_all_else_is_refused_at_its_line(text, line, message):
    with pytest.raises(ScriptError, match=message) as caught:
        evaluate(text)
    assert caught.value.line == line
