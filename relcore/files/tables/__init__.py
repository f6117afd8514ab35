"""Variables and measurements from tables, by one rule.

A cell that holds a number is dropped, scaled or changed only where arithmetic or an unmistakable mark proves it.
Otherwise the user is told, by a warning in the `record` or by a question that stops the reading. The stages are:

1. bytes become `sheets` of cells: `workbooks`, or `text` with its `separators`, `spacing` and `markup`;
2. `layout` finds each table and its header;
3. cells become `numbers`, with the `units` and scales that their `headings` state;
4. the rows become `variables` (`roles`, `names`, `parameters`) or `measurements` (`choosing`, `summaries`).
"""

from relcore.files.tables.reading import read_measurements, read_table, read_variables
from relcore.files.tables.record import TableRecord

__all__ = ["TableRecord", "read_measurements", "read_table", "read_variables"]
