// Command backend takes the benchmark's writes. It reads each body, and refuses
// one that is not the body that was sent. Usage: backend LISTEN REQUEST-FILE REPLY-FILE
package main

import (
	"bytes"
	"errors"
	"log"
	"os"

	"github.com/valyala/fasthttp"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: backend LISTEN REQUEST-FILE REPLY-FILE")
	}
	request, requestErr := os.ReadFile(os.Args[2])
	reply, replyErr := os.ReadFile(os.Args[3])
	if err := errors.Join(requestErr, replyErr); err != nil {
		log.Fatal(err)
	}
	server := &fasthttp.Server{MaxRequestBodySize: len(request), Handler: func(ctx *fasthttp.RequestCtx) {
		if !bytes.Equal(ctx.PostBody(), request) {
			ctx.Error("the body has changed on its way", fasthttp.StatusBadRequest)
			return
		}
		ctx.SetContentType("application/json")
		ctx.Response.SetBodyRaw(reply)
	}}
	log.Fatal(server.ListenAndServe(os.Args[1]))
}
