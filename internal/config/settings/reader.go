package settings

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// reader fills a struct from TOML. It takes one expression at a time from the
// library's parser, since its decoder stops at the first mistake and tells no
// setting's line.
type reader struct {
	*File
	maxEntries int

	rest  string // the text from the present line on
	line  int
	table *node // nil below a header that made no sense
}

func (r *reader) read(text string) {
	r.table, r.line = &r.root, 1
	var p unstable.Parser
	for rest := []byte(text); len(rest) > 0 && !r.Full(); {
		text = text[len(text)-len(rest):]
		r.rest = text
		line, _, _ := strings.Cut(text, "\n")
		length := len(line)
		if strings.TrimSpace(line) != "" {
			p.Reset(rest)
			if p.NextExpression() && p.Error() == nil {
				e := p.Expression()
				if e.Kind == unstable.KeyValue {
					end := int(e.Raw.Offset + e.Raw.Length)
					tail, _, _ := strings.Cut(text[end:], "\n")
					length = end + len(tail)
				}
				r.expression(e)
			} else {
				r.badSyntax(strings.TrimSpace(line), p.Error())
			}
		}
		r.line += 1 + strings.Count(text[:length], "\n")
		rest = rest[min(length+1, len(rest)):]
	}
}

func (r *reader) report(name string, err error) {
	r.Mistakes = append(r.Mistakes, Mistake{File: r.Origin.name, Line: r.line, Key: name, Problem: err.Error()})
}

// reject reports a mistake in the value of n.
func (r *reader) reject(n node, err error) {
	r.report(n.name, err)
	r.rejected = append(r.rejected, n.path)
}

func (r *reader) badSyntax(line string, cause error) {
	name, value, isSetting := strings.Cut(line, "=")
	value = strings.TrimSpace(value)
	remedy := "write setting = value"
	switch {
	case strings.ContainsAny(line, "“”„‘’"):
		remedy = `use straight quotes (")`
	case strings.HasPrefix(line, "["):
		remedy = "write a header such as [[group]] on a line of its own"
	case strings.HasPrefix(line, "```"):
		remedy = "remove this line, which marks code in Markdown"
	case strings.HasPrefix(line, ";") || strings.HasPrefix(line, "//"):
		remedy = "start a comment with #"
	case isSetting && strings.Contains(value, `\`):
		remedy = `write / in paths, or \\ for a backslash`
	case isSetting && strings.HasPrefix(value, "["):
		remedy = `write a list as ["a", "b"]`
	case isSetting:
		remedy = `write one value: a plain number, true, false, or text between double quotes`
	}
	// The parser's words may quote the line, so they are used only where it holds no secret.
	brief, full := errors.New("not valid TOML; "+remedy), fmt.Errorf("not valid TOML (%w); %s", cause, remedy)
	err := brief

	if header, ok := strings.CutPrefix(line, "["); ok {
		r.table, err = nil, full
		if n, unknown := r.child(r.root, strings.Trim(header, "[] ")); unknown == nil {
			r.rejected = append(r.rejected, n.path)
		}
	} else if r.table != nil {
		name = name[:strings.IndexAny(name+" ", " :")]
		if n, unknown := r.child(*r.table, name); unknown == nil {
			if !n.has("secret") && !n.isTable() && !n.isList() {
				err = full
			}
			r.reject(n, err)
			return
		}
	}
	r.report("", err)
}

func (r *reader) expression(e *unstable.Node) {
	if e.Kind == unstable.KeyValue {
		if r.table != nil {
			r.assignment(*r.table, e)
		}
		return
	}
	r.table = nil
	n, ok := r.descend(r.root, e)
	switch {
	case !ok:
		return
	case !n.isTable() && !n.isList():
		r.reject(n, errors.New("this is a setting, not a table; write it as setting = value"))
		return
	case n.isList() != (e.Kind == unstable.ArrayTable):
		r.report(n.name, fmt.Errorf("wrong brackets; write %s", n.header()))
	}
	if n, ok = r.open(n); ok {
		r.table = &n
	}
}

// open starts a table, or a new entry of a list.
func (r *reader) open(n node) (node, bool) {
	if n.isList() {
		if n.value.Len() == r.maxEntries {
			r.report(n.name, fmt.Errorf("there are more than %d; remove some", r.maxEntries))
			return n, false
		}
		n = n.grow()
	}
	if r.Origin.lines[n.path] == 0 {
		r.Origin.lines[n.path] = r.line
	}
	return n, true
}

// descend follows the dotted name in e from a table.
func (r *reader) descend(n node, e *unstable.Node) (node, bool) {
	for part := e.Key(); part.Next(); {
		if n.isList() && n.value.Len() > 0 && e.Kind != unstable.KeyValue {
			n = n.entry(n.value.Len() - 1) // as in [user.radio] below a [[user]]
		} else if n.isList() {
			r.reject(n, fmt.Errorf("write %s, with its settings on the lines below", n.header()))
			return n, false
		}
		name := string(part.Node().Data)
		child, err := r.child(n, name)
		if err != nil {
			r.report(dotted(n.name, name), err)
			if unknown, ok := errors.AsType[*unknownName](err); ok && unknown.meant != "" {
				r.rejected = append(r.rejected, unknown.meant)
			}
			return n, false
		}
		n = child
		if !n.isList() && slices.Contains(n.names()[1:], name) {
			n.name = strings.TrimSuffix(n.name, n.names()[0]) + name // as the user spelt it
		}
	}
	return n, true
}

func (r *reader) assignment(table node, e *unstable.Node) {
	n, ok := r.descend(table, e)
	if !ok {
		return
	}
	switch value := e.Value(); {
	case n.isTable() && value.Kind == unstable.InlineTable:
		r.inlineTable(n, value)
	case n.isList() && value.Kind == unstable.Array:
		for entry := value.Children(); entry.Next(); {
			r.inlineTable(n, entry.Node())
		}
	default:
		r.setting(n, value)
	}
}

func (r *reader) inlineTable(n node, value *unstable.Node) {
	if value.Kind != unstable.InlineTable {
		r.reject(n, fmt.Errorf("write %s, with its settings on the lines below", n.header()))
	} else if table, ok := r.open(n); ok {
		for e := value.Children(); e.Next(); {
			r.assignment(table, e.Node())
		}
	}
}

func (r *reader) setting(n node, value *unstable.Node) {
	if first := r.Origin.lines[n.path]; first != 0 && !n.isTable() {
		if names := n.names(); len(names) > 1 {
			r.report(n.name, fmt.Errorf("already set on line %d (%s are one setting); keep one", first, strings.Join(names, " and ")))
		} else {
			r.report(n.name, fmt.Errorf("already set on line %d; keep one", first))
		}
		return
	}
	r.Origin.lines[n.path] = r.line

	items := []*unstable.Node{value}
	if value.Kind == unstable.Array && n.value.Kind() == reflect.Slice {
		items = nil
		for item := value.Children(); item.Next(); {
			items = append(items, item.Node())
		}
		r.noteLines(n, items)
	}
	var texts []string
	for _, item := range items {
		if (item.Kind == unstable.Array || item.Kind == unstable.InlineTable) && !n.isTable() && !n.isList() {
			r.reject(n, errors.New("takes a plain value; remove the brackets"))
			return
		}
		if n.has("secret") && item.Kind != unstable.String {
			r.reject(n, errors.New("write it between double quotes"))
			return
		}
		texts = append(texts, string(item.Data))
	}
	if err := r.assign(n, texts...); err != nil {
		r.reject(n, err)
	} else if n.has("path") {
		r.Origin.paths[n.path] = strings.TrimSpace(texts[0])
	}
}

// noteLines records the lines of a list's values, where they are not the setting's own.
func (r *reader) noteLines(n node, items []*unstable.Node) {
	line, counted := r.line, 0
	for i, item := range items {
		offset := max(counted, int(item.Raw.Offset))
		line, counted = line+strings.Count(r.rest[counted:offset], "\n"), offset
		if line != r.line {
			r.Origin.lines[dotted(n.path, strconv.Itoa(i))] = line
		}
	}
}

func (r *reader) checkRequired() {
	for table := range r.root.all() {
		for _, n := range table.children() {
			if !n.has("required") || !n.value.IsZero() || n.partial != "" || r.Full() {
				continue
			}
			example := `"..."`
			if n.value.Kind() == reflect.Slice {
				example = `["..."]`
			}
			r.fail(n, "missing; add %s = %s under %s", n.names()[0], example, table.header())
			r.rejected = append(r.rejected, n.path)
		}
	}
}
