package gateway

import "github.com/fasthttp/router"

func addDocs(*router.Router) {}
