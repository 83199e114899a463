package call

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// preserves reports whether PRESERVE applies: the action has it, and the backend reads a body.
func (o *outgoing) preserves() bool {
	request := &o.admitted.request
	return request.Target.Action.Rule.Preserve && request.Writes() && !input.InQuery(o.request.Method)
}

func (a *Admitted) mayEcho() *filter.Tree {
	return a.pipeline.echoes.Get(a.policy.Key(), a.policy.MayEcho)
}

// checkPreservable refuses a body that nothing could be copied into, and that would then erase it. A patch erases nothing.
func (o *outgoing) checkPreservable() error {
	given := &o.judged.given
	if len(given.Body) == 0 && given.Stream == nil {
		given.ContentType, given.Body = input.JSON, []byte("{}")
		return nil
	}
	if o.fields.Object() == nil && (!o.fields.IsPatch() || o.request.Method != "PATCH") {
		return problem.UnsupportedMediaType.New("this action keeps the fields that you cannot send, so its body must be one JSON object")
	}
	return nil
}

// checkPreserving checks a body less what it only sends back, and then adds what the caller may not send.
func (o *outgoing) checkPreserving(write policy.Write) error {
	given, against := o.judged.given, o.rules(o.judged.strict)
	if o.fields.IsPatch() {
		return o.checkAgainst(given, against)
	}
	sent, err := input.ParseJSON(given.Body, against.Depth)
	if err == nil {
		err = input.CheckDistinct(sent)
	}
	if err != nil {
		return err
	}
	given.Body = write.WithoutEchoes(sent, o.withOwnLinksIn(write.Seen()))
	against.Required = slices.DeleteFunc(slices.Clone(against.Required), func(field iostate.Field) bool {
		value := jsonedit.Get(sent, field.Path)
		isEcho := value != nil && value.Kind() != rawjson.Null && jsonedit.Get(given.Body, field.Path) == nil
		return isEcho || against.Fields.At(field.Path) == nil
	})
	if err := o.checkAgainst(given, against); err != nil {
		return err
	}
	o.request.Body = write.Preserved(o.fields.Object(), sent)
	if len(o.request.Body) > against.MaxBody {
		return problem.BodyTooLarge.New("with the fields that are preserved, the body would be over the limit of %v", configs.Size(against.MaxBody))
	}
	return nil
}

// withOwnLinksIn adds each record as it is with the gateway's URLs in it, if the app has those.
func (o *outgoing) withOwnLinksIn(records []rawjson.Value) []rawjson.Value {
	for _, record := range records {
		if !o.admitted.app.RewriteLinks || record == nil {
			continue
		}
		if own, fits := o.links().Body(record, int(o.admitted.pipeline.Config.Limits.ResponseBody)); fits {
			records = append(records, own)
		}
	}
	return records
}
