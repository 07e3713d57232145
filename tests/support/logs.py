"""Logs written by hand, for the tests of what reads them."""

COLUMNS = ("time pid uid program event op result outcome bytes heuristic weight confidence "
           "fetch_start fetch_end path").split()
HEADER = "\t".join(COLUMNS) + "\n"
WIDE_HEADER = HEADER[:-1] + "\tfetch\torigin\tcount\n"


def line(millisecond, event, outcome, path, size="-", heuristic="-", fetch=None, program="/bin/app", pid=10, op="open"):
    def time(value):
        return f"{1700000000 + value / 1000:.6f}"

    chances = ["-", "-"] if heuristic == "-" else ["0.75", "1.00"]
    fields = [time(millisecond), pid, 1000, program, event, op, "ok", outcome, size, heuristic, *chances,
              *(map(time, fetch) if fetch else "--"), path]
    return "\t".join(map(str, fields)) + "\n"


def wide_line(*fields, found="-", origin="-", count="-", **named):
    """With the columns that the first release did not have. `found` is the column `fetch`."""
    return f"{line(*fields, **named)[:-1]}\t{found}\t{origin}\t{count}\n"


CHILD = {"program": "/bin/child", "pid": 11}
SAMPLE = HEADER + "".join([
    line(0, "start", "-", "/bin/app", op="exec"),
    line(1, "predict", "used", "/data/café", 1000, "CS", (1, 2)),
    line(1, "predict", "late", "/data/b", 200, "PR", (2, 9)),
    line(1, "predict", "wasted", "/data/c", 30, "CS", (3, 4)),
    line(1, "predict", "held", "/data/d", 0, "JK"),
    line(1, "ahead", "used", "/data/e", 7000, "CS", (4, 5)),
    line(1, "ahead", "wasted", "/data/z", 500, "CS", (5, 6)),
    line(5, "access", "predicted", "/data/café"),
    line(6, "access", "predicted", "/data/b"),
    line(7, "access", "repeat", "/data/b"),
    line(8, "access", "ignored", "/proc/self/maps"),
    line(9, "access", "missed", "/data/d", 4),
    line(10, "start", "-", "/bin/child", op="exec", **CHILD),
    line(11, "predict", "used", "/data/e", 0, "CS", op="lookup", **CHILD),
    line(12, "access", "predicted", "/data/e", op="lookup", **CHILD),
    line(13, "access", "missed", "/data/d", 4, **CHILD),
    line(14, "access", "missed", "/data/f", 50000, **CHILD),
])

AWK_TOTALS = r"""
NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; next }
{ event = $column["event"]; outcome = $column["outcome"]; size = $column["bytes"] }
event == "predict" || (event == "access" && outcome == "missed") { files[outcome]++; bytes[outcome] += size }
event == "predict" && outcome != "held" { files["predicted"]++; bytes["predicted"] += size }
END { for (name in files) printf "%s %d %.0f\n", name, files[name], bytes[name] }
"""
