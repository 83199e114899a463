package input

import (
	"bufio"
	"bytes"
	"io"
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// preset is a member of a JSON body that has a default, or holds some.
type preset struct {
	name    string
	label   []byte        // its name and a colon
	value   rawjson.Value // for a body that lacks it
	members []*preset
	fixed   string // a default in it that the caller cannot send, if there is one
	seenIn  int    // 1 + the offset of the last object that had it
}

func (p *preset) member(name []byte) *preset {
	if p == nil {
		return nil
	}
	for _, member := range p.members {
		if member.name == string(name) {
			return member
		}
	}
	return nil
}

// replaces reports whether the defaults take the place of a value that starts
// with that byte. A null overrides a default that the caller may send, and no other.
func (p *preset) replaces(first byte) bool { return p != nil && p.fixed != "" && first == 'n' }

func (c *Checked) newPresets(defaults []iostate.DefaultField) *preset {
	root := &preset{}
	for _, d := range defaults {
		if whole, ok := jsonedit.Set(root.value, d.Path, d.Value); ok {
			root.value = whole
		}
	}
	for _, d := range defaults {
		at := root
		for _, step := range d.Path {
			if c.isFixed(d) {
				at.fixed = d.Path.String()
			}
			member := at.member([]byte(step.Name))
			if member == nil {
				label := append(jsonedit.AppendString(nil, step.Name), ':')
				member = &preset{name: step.Name, label: label, value: at.value.Get(step.Name)}
				if member.value == nil {
					break // another default has made a single value of what should hold it
				}
				at.members = append(at.members, member)
			}
			at = member
		}
		if c.isFixed(d) {
			at.fixed = d.Path.String()
		}
	}
	root.declareLists(c.rules.Declared)
	return root
}

// declareLists applies withDeclaredLists to the values of the members, at every depth.
func (p *preset) declareLists(types *rules.Types) {
	for _, member := range p.members {
		member.declareLists(types.Member(member.name))
		member.value = withDeclaredLists(member.value, types.Member(member.name))
	}
}

// fillJSON puts the defaults in each object that lacks them. They can multiply
// a list of small objects, so it measures first, and holds no body that has grown much.
func (c *Checked) fillJSON(defaults []iostate.DefaultField) error {
	text, root, types := c.json, c.newPresets(defaults), c.rules.Types
	c.presets = root
	measured := filler{text: text, to: io.Discard, faults: &c.invalid}
	measured.run(root, types)
	if err := c.checkSize(measured.size); err != nil || c.refusal() != nil {
		return err
	}
	if measured.size <= 2*len(text)+maxDefaultQuery || c.rules.HoldsBody {
		body := bytes.NewBuffer(make([]byte, 0, measured.size))
		(&filler{text: text, to: body, faults: &faults{}}).run(root, types)
		c.Body = body.Bytes()
		return nil
	}
	c.Body, c.StreamLength = nil, measured.size
	c.Stream = func(w io.Writer) error {
		buffered := bufio.NewWriterSize(w, 64<<10) // which keeps the first error for Flush
		(&filler{text: text, to: buffered, faults: &faults{}}).run(root, types)
		return buffered.Flush()
	}
	return nil
}

// filler copies JSON with defaults added, in one pass. Its walks return the offset past what they read.
type filler struct {
	text   []byte
	to     io.Writer
	faults *faults
	copied int
	size   int
}

var comma = []byte(",")

func (f *filler) run(root *preset, types *rules.Types) {
	f.copyTo(f.value(0, root, types))
}

func (f *filler) write(text []byte) {
	f.size += len(text)
	_, _ = f.to.Write(text) // see fillJSON
}

func (f *filler) copyTo(i int) {
	f.write(f.text[f.copied:i])
	f.copied = i
}

func (f *filler) value(i int, p *preset, types *rules.Types) int {
	return rawjson.EachRecord(f.text, i, func(start int) int {
		if f.text[start] == '{' {
			return f.object(start, p, types)
		}
		// PHP cannot tell an empty list from an object with no members.
		knownList := f.text[start] == '[' && types.Type() == iostate.Array
		if p.fixed != "" && !knownList && !slices.Contains(f.faults.fields, p.fixed) {
			f.faults.add(p.fixed, needsParentObject)
		}
		return rawjson.Skip(f.text, start)
	})
}

func (f *filler) object(i int, p *preset, types *rules.Types) int {
	empty := true
	end := rawjson.EachMember(f.text, i, func(name rawjson.Value, start int) int {
		empty = false
		member := p.member(name.Text())
		if member == nil {
			return rawjson.Skip(f.text, start)
		}
		member.seenIn = i + 1
		switch {
		case member.replaces(f.text[start]):
			f.copyTo(start)
			f.write(member.value)
			f.copied = start + len("null")
			return f.copied
		case member.members == nil:
			if member.fixed != "" {
				f.faults.add(member.fixed, "has a default that you may not replace")
			}
			return rawjson.Skip(f.text, start)
		}
		return f.value(start, member, types.Member(member.name))
	})
	for _, member := range p.members {
		if member.seenIn == i+1 {
			continue
		}
		f.copyTo(end - 1)
		if !empty {
			f.write(comma)
		}
		f.write(member.label)
		f.write(member.value)
		empty = false
	}
	return end
}
