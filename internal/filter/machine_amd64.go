//go:build !purego

package filter

import (
	"cmp"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

var hasVectors = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// machine is the filter as a loop over items (members and elements) with its
// own stack, so that assembly and Go can take turns. The assembly runs until it
// meets something rare, a fault or the end of its window, and stops before that
// item or separator. Go does that one step, so every error comes from Go.
//
// A machine must live on the stack: the assembly has no write barriers.
type machine struct {
	dst, src   []byte
	at         int  // in src, or a failure
	afterItem  bool // a comma or a closing bracket is due, not an item
	whole      int  // what is not yet copied of a container granted whole starts here; or none
	level      int  // the number of open containers
	deepest    int  // the most that frames and maxDepth allow
	maxDepth   int
	guess      int // the last one used, as a byte offset into guesses
	outerGuess int //nolint:unused // the assembly keeps guess here while in an opaque container

	everything, noMembers *Tree         // the globals, within the assembly's reach
	vary                  Varier        // or nil
	survey                *removedNames // nil unless the trees are a Survey's

	seen    sightings
	frames  [frameCount]frame // from 1 to level
	guesses [guessCount]vectorGuess
}

// frame is an open container.
type frame struct {
	tree  *Tree  // noMembers if opaque
	kind  uint32 // the closing bracket, with the opaque bit
	guess uint32 // where each element of an array starts guessing
}

// vectorGuess is guess for the assembly. Its text is an earlier label in src,
// with the space around it, and at most one vector long. Which guess is tried
// matters only for speed: each is checked against the tree and the text.
type vectorGuess struct {
	text                       *byte
	tree, grant                *Tree
	length, nameAt, nameLength uint16
}

const (
	vectorSize = 32
	frameCount = 48
	guessCount = 128 // a power of two
	none       = -1

	// opaque marks a container that is hidden or granted whole, or is inside
	// one: its items are validated and no more.
	opaque = 1 << 8

	// slack is how far the assembly may reach past its limit, in src and in
	// dst: a token of one vector and an escape, and a copy's last vector.
	slack = 80
)

// The assembly shifts and masks by these sizes; with any other this does not compile.
var (
	_ [16]byte = [unsafe.Sizeof(frame{})]byte{}
	_ [32]byte = [unsafe.Sizeof(vectorGuess{})]byte{}
)

// The classes of a byte inside an escape.
//
//nolint:unused // read by the assembly
const (
	shortEscape = 1 << iota
	hexDigit
)

//nolint:unused // read by the assembly
var escapeClasses = func() (classes [256]byte) {
	for _, c := range `"\/bfnrt` {
		classes[c] |= shortEscape
	}
	for _, c := range "0123456789abcdefABCDEF" {
		classes[c] |= hexDigit
	}
	return classes
}()

// run advances m while it can, starting no token at or after src[limit].
//
//go:noescape
func run(m *machine, limit int)

// AppendVarying is AppendAt for a tree that Varies. It gives vary the values inside src[i] that have a mask or a guard.
// It reports false, and does nothing, unless the value is an object or an array that the vector path can filter by t.
func (t *Tree) AppendVarying(dst, src []byte, i, maxDepth int, vary Varier) (_ []byte, end int, ok bool) {
	if !hasVectors || !opens(src, i) || maxDepth <= 0 || t.hasScalars || t.variesItself() {
		return dst, i, false
	}
	m := machine{vary: vary}
	dst, end = m.container(t, dst, src, i, maxDepth, window)
	return dst, end, true
}

func (t *Tree) appendVector(dst, src []byte, maxDepth, window int) ([]byte, error) {
	start := rawjson.SkipSpace(src, 0)
	if !opens(src, start) || maxDepth <= 0 {
		return t.appendPortable(dst, src, maxDepth)
	}
	var m machine
	out, end := m.container(cmp.Or(t, noMembers), dst, src, start, maxDepth, window)
	return finish(dst, out, src, end)
}

// appendSurveyed is Append for the tree of a Survey.
func (t *Tree) appendSurveyed(dst, src []byte, maxDepth int, found *removedNames) ([]byte, error) {
	start := rawjson.SkipSpace(src, 0)
	if !opens(src, start) || maxDepth <= 0 {
		found.settled = len(src)
		return t.original.appendPortable(dst, src, maxDepth)
	}
	m := machine{survey: found}
	out, end := m.container(t, dst, src, start, maxDepth, window)
	return finish(dst, out, src, end)
}

// endSurvey makes the machine go on with the trees that a Survey has copied.
func (m *machine) endSurvey() {
	for i := 1; i <= m.level; i++ {
		m.frames[i].tree = cmp.Or(m.frames[i].tree.original, m.frames[i].tree)
	}
}

// container filters the object or array at src[i]. It returns the offset past it, or a failure.
func (m *machine) container(t *Tree, dst, src []byte, i, maxDepth, window int) ([]byte, int) {
	m.dst, m.src, m.whole = dst, slices.Clip(src), none
	m.everything, m.noMembers = Everything, noMembers
	m.maxDepth, m.deepest = maxDepth, min(maxDepth, frameCount-1)
	for m.open(t, i); m.level > 0 && m.at >= 0; {
		if len(src)-m.at > slack {
			m.runWindow(window)
		}
		if m.afterItem {
			m.separator()
		} else {
			m.item()
		}
	}
	return m.dst, m.at
}

// pass filters one object of a document after another. Like its machine, it must live on the stack.
type pass struct{ machine }

func (p *pass) varyWith(vary Varier) { p.vary = vary }

// objectWindow is small, since the output needs that much room at each object.
const objectWindow = 4 << 10

// watch filters the object at src[i] as a watcher says, and notes where its watched members are. It reports false if it cannot.
// again is true for a second pass over the same object. That pass stores its guesses of member names in another part of the table,
// so that it does not overwrite those of the first pass, which the next object will need.
func (p *pass) watch(w *Watcher, dst, src []byte, i, maxDepth int, again bool) (_ []byte, end int, seen *sightings, ok bool) {
	if !hasVectors || w.tree == nil || maxDepth <= 0 {
		return dst, i, nil, false
	}
	if p.seen.count, p.guess = 0, 0; again {
		p.guess = guessCount / 4 * int(unsafe.Sizeof(vectorGuess{}))
	}
	dst, end = p.container(w.tree, dst, src, i, maxDepth, objectWindow)
	return dst, end, &p.seen, true
}

func opens(src []byte, i int) bool { return rawjson.At(src, i) == '{' || rawjson.At(src, i) == '[' }

// runWindow gives the assembly as much room as input. The output can be one
// comma ahead of the input, so the last byte is left out: asking room for it
// could allocate. Its stack check is where the scheduler gets its turn.
//
//go:noinline
func (m *machine) runWindow(window int) {
	m.copyWhole()
	size := min(window, len(m.src)-m.at-1)
	m.dst = slices.Grow(m.dst, size)
	run(m, m.at+size-slack)
}

func (m *machine) copyWhole() {
	if m.whole != none {
		m.dst, m.whole = append(m.dst, m.src[m.whole:m.at]...), m.at
	}
}

// item takes one member or element, or opens it if it is a container.
func (m *machine) item() {
	f, src, dst := &m.frames[m.level], m.src, m.dst
	grant, i := f.tree, rawjson.SkipSpace(src, m.at)
	if byte(f.kind) == '}' {
		var nameEnd, end int
		if grant, nameEnd, end = f.tree.label(dst, src, i); end < 0 {
			m.at = end
			return
		}
		if grant == unnamed {
			if grant = nil; !m.survey.note(f.tree, src, i, nameEnd) {
				m.endSurvey()
			}
		}
		if end-m.at <= vectorSize && len(src)-m.at >= vectorSize {
			// The assembly cannot look up a name with an escape, but it can guess one.
			m.guesses[m.guess/int(unsafe.Sizeof(vectorGuess{}))] = vectorGuess{
				text: &src[m.at], tree: f.tree, grant: grant,
				length: uint16(end - m.at), nameAt: uint16(i - m.at), nameLength: uint16(nameEnd - i),
			}
		}
		if grant != nil && grant.watched != 0 {
			m.seen.note(grant.watched, end)
			grant = grant.others
		}
		if grant != nil {
			dst = append(append(dst, src[i:nameEnd]...), ':')
		}
		i = rawjson.SkipSpace(src, end)
	} else if f.kind&opaque != 0 {
		grant = nil
	}
	varies := m.vary != nil && grant.Varies()
	if opens(src, i) && m.level < m.deepest && (!varies || !grant.variesItself()) {
		m.dst = dst
		m.open(grant, i)
		return
	}

	before, depth := len(dst), m.maxDepth-m.level
	if grant != nil && grant.original != nil {
		// The portable filter knows nothing of surveys.
		if grant = grant.original; opens(src, i) {
			m.survey.settled = len(src)
		}
	}
	switch {
	case varies:
		dst, m.at = m.vary.Vary(dst, i, depth, grant)
	case grant == nil:
		m.at = rawjson.SkipValue(src, i, depth)
	default:
		dst, m.at = grant.AppendAt(dst, src, i, depth)
	}
	if len(dst) > before {
		dst = append(dst, ',')
		m.dst = dst
	}
	m.afterItem = true
}

// open enters the container whose bracket is at i.
func (m *machine) open(grant *Tree, i int) {
	closer := m.src[i] + ('}' - '{')
	f := frame{tree: grant, kind: uint32(closer), guess: uint32(m.guess)}
	switch grant {
	case nil:
		f.tree, f.kind = noMembers, f.kind|opaque
	case Everything:
		f.tree, f.kind, m.whole = noMembers, f.kind|opaque, i
	default:
		m.dst = append(m.dst, m.src[i])
	}
	m.level++
	m.frames[m.level] = f
	m.at = rawjson.SkipSpace(m.src, i+1)
	m.afterItem = rawjson.At(m.src, m.at) == closer
}

// separator takes the comma or the closing bracket that follows an item.
func (m *machine) separator() {
	i := rawjson.SkipSpace(m.src, m.at)
	switch rawjson.At(m.src, i) {
	case ',':
		m.at, m.afterItem = i+1, false
	case byte(m.frames[m.level].kind):
		m.at = i + 1
		m.close()
	default:
		m.at = rawjson.Invalid(i)
	}
}

func (m *machine) close() {
	kind := m.frames[m.level].kind
	m.level--
	switch {
	case kind&opaque == 0:
		m.dst = closeWith(m.dst, byte(kind))
	case m.whole != none && m.frames[m.level].kind&opaque == 0:
		m.copyWhole()
		m.whole = none
	default:
		return
	}
	if m.level > 0 {
		m.dst = append(m.dst, ',')
	}
}
