// Package shortcuts tries to get round the stages. Each line that must not compile ends in what the compiler says of it.
package shortcuts

import (
	"context"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/policy"
)

func inOrder(ctx context.Context, p *call.Pipeline, request call.Request, in *call.Input) {
	admitted, _ := p.Admit(request)
	counted, _ := admitted.Count()
	checked, _ := counted.Check(in)
	checked.Send(ctx)
}

func skipAStage(ctx context.Context, request call.Request, admitted call.Admitted, counted call.Counted, draft call.Draft, in *call.Input) {
	request.Count()                   // request.Count undefined
	admitted.Check(in)                // admitted.Check undefined
	admitted.Send(ctx)                // admitted.Send undefined
	counted.Send(ctx)                 // counted.Send undefined
	draft.Send(ctx)                   // draft.Send undefined
	new(call.Series).Send(ctx, draft) // cannot use draft
}

func forgeAStage(request call.Request, admitted call.Admitted, draft call.Draft, everything policy.Policy) {
	_ = call.Admitted{request: request} // unexported field request
	_ = call.Counted{admitted}          // unexported field admitted
	_ = call.Checked(draft)             // cannot convert draft
	admitted.policy = everything        // admitted.policy undefined
}

func reachTheBackend(p *call.Pipeline, admitted call.Admitted) {
	_ = p.Services.pools // pools undefined
	_ = p.backends       // backends undefined
	admitted.backend()   // backend undefined
}

func readUnfiltered(reply *call.Reply, sealed *policy.Sealed, document policy.Document) {
	_ = reply.call          // reply.call undefined
	_ = reply.Stream.sealed // sealed undefined
	_ = sealed.response     // sealed.response undefined
	_ = document.text       // document.text undefined
	_ = []byte(document)    // cannot convert document
}
