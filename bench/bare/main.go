// Command bare passes calls on with fasthttp and does nothing else: the least
// that a gateway on this stack can cost. Usage: bare LISTEN BACKEND
package main

import (
	"log"
	"os"

	"github.com/valyala/fasthttp"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: bare LISTEN BACKEND")
	}
	backend := &fasthttp.HostClient{Addr: os.Args[2]}
	server := &fasthttp.Server{MaxRequestBodySize: 16 << 20} // room for XL
	server.Handler = func(ctx *fasthttp.RequestCtx) {
		if err := backend.Do(&ctx.Request, &ctx.Response); err != nil {
			ctx.Error(err.Error(), fasthttp.StatusBadGateway)
		}
	}
	log.Fatal(server.ListenAndServe(os.Args[1]))
}
