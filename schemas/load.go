package schemas

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"github.com/tokenlake/tokenlake/internal/charset"
)

const maxFileSize = 1 << 20

// Load reads and validates a configuration file. The error has a line of the
// form "FILE:LINE: cause and fix" for every problem.
func Load(path string) (*Config, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s does not exist; name the configuration with -c FILE, or see one made by `tokenlake demo`", path)
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(charset.NewReader(f, nil), maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than 1 MiB, the limit for a configuration", path)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	return parse(path, dir, text)
}

// In YAML the comma of {type: decimal(10,2)} ends the value. Everybody writes
// it all the same, so it is quoted before parsing.
var bareDecimal = regexp.MustCompile(`(: +)(decimal\( *\d+ *, *\d+ *\))( *[,}])`)

func parse(name, dir string, text []byte) (*Config, error) {
	r := &reader{problems: problems{file: name, lines: map[any]int{}}, anchors: map[string]ast.Node{}}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			r.add(i+1, "not UTF-8; save the file as UTF-8")
			return nil, r.err()
		}
	}
	if bytes.Count(text, []byte("["))+bytes.Count(text, []byte("{"))-bytes.Count(text, []byte("]"))-bytes.Count(text, []byte("}")) > 100 {
		r.add(1, "over 100 brackets are never closed")
		return nil, r.err()
	}
	file, err := parser.ParseBytes(bareDecimal.ReplaceAll(text, []byte(`$1"$2"$3`)), 0)
	if err != nil {
		if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
			r.add(syntax.GetToken().Position.Line, "not valid YAML: %s", syntax.GetMessage())
		} else {
			r.add(1, "not valid YAML")
		}
		return nil, r.err()
	}
	var body ast.Node
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		if body != nil {
			r.add(lineOf(doc.Body), "a second YAML document; keep the configuration in one")
		}
		body = doc.Body
	}
	c := new(Config)
	setDefaults(reflect.ValueOf(c).Elem())
	r.read(body, reflect.ValueOf(c).Elem(), "the file", 1)
	if len(r.found) == 0 {
		(&checker{&r.problems, c, dir}).config()
	}
	if err := r.err(); err != nil {
		return nil, err
	}
	return c, nil
}
