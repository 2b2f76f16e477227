package export

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/text/csvtext"
)

// WriteZip writes the export as a page to read, one JSON file, and a CSV file
// for each dataset.
func (e *Export) WriteZip(out io.Writer) error {
	w := zip.NewWriter(out)
	add := func(name string, fill func(io.Writer) error) error {
		file, err := w.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: e.Created})
		if err != nil {
			return err
		}
		return fill(file)
	}
	err := add("index.html", func(w io.Writer) error { return index.Execute(w, e) })
	if err == nil {
		err = add("data.json", func(w io.Writer) error {
			encoder := json.NewEncoder(w)
			encoder.SetIndent("", "  ")
			return encoder.Encode(e)
		})
	}
	for _, name := range slices.Sorted(maps.Keys(e.Datasets)) {
		if err == nil {
			err = add(name+".csv", func(w io.Writer) error { return writeCSV(w, e.Datasets[name]) })
		}
	}
	if err != nil {
		return err
	}
	return w.Close()
}

func writeCSV(w io.Writer, rows []parquet.Record) error {
	sheet, err := csvtext.NewSheet(w)
	if err != nil {
		return err
	}
	for _, line := range table(rows) {
		sheet.Add(line...)
	}
	return sheet.Flush()
}

// table returns a header and a line for each row. An object's members get
// columns of their own, and a list is JSON in one cell.
func table(rows []parquet.Record) [][]string {
	flat := make([]map[string]string, len(rows))
	columns := map[string]bool{}
	var flatten func(into map[string]string, name string, v any)
	flatten = func(into map[string]string, name string, v any) {
		switch v := v.(type) {
		case nil:
		case parquet.Record:
			for member, inner := range v {
				flatten(into, name+"."+member, inner)
			}
		case []any:
			text, _ := json.Marshal(v) // it came from JSON's own types
			into[name[1:]] = string(text)
			columns[name[1:]] = true
		default:
			into[name[1:]] = fmt.Sprint(v)
			columns[name[1:]] = true
		}
	}
	for i, row := range rows {
		flat[i] = map[string]string{}
		flatten(flat[i], "", row)
	}
	lines := [][]string{slices.Sorted(maps.Keys(columns))}
	for _, cells := range flat {
		line := make([]string, len(columns))
		for i, name := range lines[0] {
			line[i] = cells[name]
		}
		lines = append(lines, line)
	}
	return lines
}
