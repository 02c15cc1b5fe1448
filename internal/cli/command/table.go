package command

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"heavymeta.art/hvym/internal/text/printable"
)

// PrintTable prints rows in columns, or document under --json. Cells may come from a relay.
func (a *App) PrintTable(document any, rows [][]string) error {
	if a.JSON {
		return a.PrintJSON(document)
	}
	table := tabwriter.NewWriter(a.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			row[i] = printable.Text(cell)
		}
		_, _ = fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}
