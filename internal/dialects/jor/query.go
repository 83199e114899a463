package jor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/replyoptions"
	"github.com/iogate/iogate/internal/route"
)

// query is the body of POST query.
type query struct {
	leading                  string // the RELATION_ID at the top
	distinct                 bool
	projection, filter, sort []term
	tables                   []filter.Path // where the joined relations are inside the instances that are expanded
}

// term is one entry of PROJECTION, FILTER or SORT.
type term struct {
	name, relation, alias, operator, order string
	low, high                              rawjson.Value
	path                                   filter.Path // in an expanded row
	related                                bool
	implied                                bool // a column that the caller did not name
}

func serveQuery(x *edge.Exchange, u route.URL) error {
	var q query
	var projection, filters, sort rawjson.Value
	entity, err := readBody(x, "the query", envelope.Readers{
		"RELATION_ID": envelope.Word(&q.leading), "DISTINCT": envelope.Flag(&q.distinct),
		"PROJECTION": envelope.List(&projection), "FILTER": envelope.List(&filters), "SORT": envelope.List(&sort),
	})
	if err != nil {
		return err
	}
	if entity == "" {
		return problem.MissingField.New("the query needs ENTITY_ID, the name of a controller").About("ENTITY_ID")
	}
	var faults [3]error
	q.projection, faults[0] = readTerms(projection, "PROJECTION", option.MaxPaths)
	q.filter, faults[1] = readTerms(filters, "FILTER", option.MaxFilters)
	q.sort, faults[2] = readTerms(sort, "SORT", option.MaxSortKeys)
	if err := cmp.Or(faults[:]...); err != nil {
		return err
	}
	match, err := actionsOf(x.Pipeline(), u).lister(entity, q.leading)
	if err != nil {
		return err
	}
	return read(x, match, &engine.Input{}, q.options, func(prepared replyoptions.Query, reply *proxy.Reply) ([]byte, error) {
		rows, err := prepared.Rows(x.Context(), reply, q.tables)
		if err != nil {
			return nil, err
		}
		prepared.SendsRows(x.Context(), rows, collect.Map(q.projection, func(column term) filter.Path { return column.path }))
		return newProjection(q.projection).flatten(rows, q.distinct, x.Pipeline().Config.Limits.ResponseBody)
	})
}

func readTerms(list rawjson.Value, key string, most int) (terms []term, err error) {
	for entry := range list.Elements() {
		var t term
		readers := envelope.Readers{"FIELD_NAME": envelope.Word(&t.name), "RELATION_ID": envelope.Word(&t.relation)}
		switch key {
		case "PROJECTION":
			readers["ALIAS"] = envelope.Word(&t.alias)
		case "SORT":
			readers["ORDER"] = envelope.Word(&t.order)
		default:
			readers["OPERATOR"], readers["LOW"], readers["HIGH"] = envelope.Word(&t.operator), operand(&t.low), operand(&t.high)
		}
		if entry.Kind() == rawjson.String && key != "FILTER" {
			t.name = string(entry.Text())
		} else if err := envelope.ReadObject(entry, "an entry of "+key, readers); err != nil {
			return nil, err
		}
		if t.name == "" {
			return nil, problem.MissingField.New("each entry of %s needs FIELD_NAME", key).About("FIELD_NAME")
		}
		terms = append(terms, t)
		if len(terms) > most {
			return nil, problem.TooMany.New("%s has more than %d entries", key, most)
		}
	}
	return terms, nil
}

func operand(into *rawjson.Value) envelope.Reader {
	return func(value rawjson.Value) string {
		*into = value
		if jsonedit.Any(value, nil, func(v rawjson.Value) bool { return !v.Kind().Scalar() }) {
			return "a string, a number or a boolean"
		}
		return ""
	}
}

func invalid(key, reason string) error {
	return problem.InvalidValue.New("%s %s", key, reason).About(key)
}

// options finds the field of each term, and returns what the query asks of the list.
func (q *query) options(admitted proxy.Admitted) (option.Options, error) {
	options := option.New()
	for _, terms := range [][]term{q.projection, q.filter, q.sort} {
		for i := range terms {
			if err := q.locate(&terms[i], admitted, &options); err != nil {
				return options, err
			}
		}
	}
	for _, t := range q.filter {
		f, err := t.asFilter()
		if err != nil {
			return options, err
		}
		if f.Operands == nil {
			continue
		}
		if n := len(options.Filters); n > 0 {
			f.Or = areAlternatives(options.Filters[n-1], f)
		}
		options.Filters = append(options.Filters, f)
	}
	for _, t := range q.sort {
		order := strings.ToUpper(t.order)
		if order != "" && order != "ASC" && order != "DESC" {
			return options, invalid("ORDER", "must be ASC or DESC")
		}
		options.SortBy = append(options.SortBy, option.SortKey{Field: t.path, Descending: order == "DESC"})
	}
	return options, q.checkColumns()
}

// areAlternatives reports whether a row need only pass one of two neighbouring filters. The framework joins those with OR if
// they are on the same field. It does not have IN and CONTAINS, each of which is a list of alternatives already.
func areAlternatives(a, b option.Filter) bool {
	return slices.Equal(a.Field, b.Field) && !takesSeveral(a.Operator) && !takesSeveral(b.Operator)
}

func takesSeveral(operator string) bool { return operator == "IN" || operator == "CONTAINS" }

// locate finds the path of a term's field in an expanded row. The query's own RELATION_ID stands for the list
// itself, unless the caller can expand a relation of that name and the list's action has another name.
func (q *query) locate(t *term, admitted proxy.Admitted, options *option.Options) (err error) {
	if t.path, err = option.PlainPath(t.name); err != nil {
		return invalid("FIELD_NAME", err.Error())
	}
	isOwn := t.relation == q.leading && (q.leading == admitted.Request().Target.Action.Name || !replyoptions.HasRelation(admitted, q.leading))
	t.related = t.relation != "" && !isOwn
	if !t.related {
		return nil
	}
	relation, err := option.PlainPath(t.relation)
	if err != nil {
		return invalid("RELATION_ID", "must name a relation, such as dept or dept.company")
	}
	options.Expand = append(options.Expand, relation)
	if target := admitted.Request().Target.Action.Relation(t.relation); target != nil && target.Action.RecordKey().String() == guidField {
		// The related record is a whole instance, which has the relation's rows in a member of the same name.
		relation = slices.Concat(relation, relation)
		if !slices.ContainsFunc(q.tables, func(table filter.Path) bool { return slices.Equal(table, relation) }) {
			q.tables = append(q.tables, relation)
		}
	}
	t.path = slices.Concat(relation, t.path)
	return nil
}

// asFilter returns no operands for a LOW that is blank, null or missing, which is how a search form leaves a field out.
func (t term) asFilter() (option.Filter, error) {
	f := option.Filter{Field: t.path, Operator: strings.ToUpper(cmp.Or(t.operator, "EQ"))}
	switch {
	case t.low == nil || string(t.low) == `""`:
	case !slices.Contains(option.Operators, f.Operator) && f.Operator != option.Like:
		return f, invalid("OPERATOR", "must be one of "+strings.Join(option.Operators, ", ")+" or "+option.Like)
	case takesSeveral(f.Operator) && t.low.Kind() == rawjson.Array:
		for value := range t.low.Records() {
			f.Operands = append(f.Operands, string(value.Text()))
		}
	case takesSeveral(f.Operator):
		f.Operands = strings.Split(string(t.low.Text()), ",")
	case t.low.Kind() == rawjson.Array:
		return f, invalid("LOW", "can be a list only for IN and CONTAINS")
	case f.Operator == option.Like:
		f.Operands = []string{likePattern(string(t.low.Text()))}
		if strings.Count(f.Operands[0], "%") > option.MaxOperands {
			return f, problem.TooMany.New("LOW has more than %d wildcards", option.MaxOperands).About("LOW")
		}
	case f.Operator != "BT":
		f.Operands = []string{string(t.low.Text())}
	case !t.high.Kind().Scalar():
		return f, problem.MissingField.New("BT needs one value in HIGH").About("HIGH")
	default:
		f.Operands = []string{string(t.low.Text()), string(t.high.Text())}
	}
	if len(f.Operands) > option.MaxOperands {
		return f, problem.TooMany.New("LOW has more than %d values", option.MaxOperands).About("LOW")
	}
	return f, nil
}

// likePattern translates the LOW of the operator CN. Both * and % stand for any text, and a value with neither may stand anywhere in the field.
func likePattern(low string) string {
	if !strings.ContainsAny(low, "*%") {
		return "%" + low + "%"
	}
	return strings.ReplaceAll(low, "*", "%")
}

func (t term) column() string { return cmp.Or(t.alias, t.name) }

// checkColumns drops a column that is asked for twice, and refuses two that would share a name.
// It adds the column INSTANCE_GUID, as the framework does: its clients tell rows from error messages by that column.
func (q *query) checkColumns() error {
	var columns []term
	for _, t := range q.projection {
		i := slices.IndexFunc(columns, func(other term) bool { return other.column() == t.column() })
		if i < 0 {
			columns = append(columns, t)
		} else if !slices.Equal(columns[i].path, t.path) {
			return invalid("PROJECTION", fmt.Sprintf("has two columns named %q; give one an ALIAS", problem.Clip(t.column())))
		}
	}
	if columns != nil && !slices.ContainsFunc(columns, func(t term) bool { return t.column() == guidField }) {
		columns = append(columns, term{name: guidField, path: filter.Path{{Name: guidField}}, implied: true})
	}
	q.projection = columns
	return nil
}
