package openapi

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/rules"
)

func securitySchemes(auth configs.Auth) map[string]securityScheme {
	schemes := map[string]securityScheme{}
	if len(auth.APIKeys) > 0 {
		schemes["apiKey"] = securityScheme{Type: "apiKey", In: "header", Name: "X-API-Key"}
	}
	bearer := securityScheme{Type: "http", Scheme: "bearer", BearerFormat: "JWT"}
	if len(auth.Users) > 0 {
		schemes["basic"] = securityScheme{Type: "http", Scheme: "basic"}
		if auth.JWT.Secret != "" {
			bearer.Description = "POST /-/authenticate trades user and password for a token."
		}
	}
	// With nothing configured, a token is what the gateway's 401 asks for.
	if jwt := auth.JWT; jwt.Secret != "" || jwt.PublicKeyFile != "" || jwt.JWKSURL != "" || len(schemes) == 0 {
		schemes["bearer"] = bearer
	}
	return schemes
}

func (e endpoint) security() []requirement {
	var ways []requirement
	for _, name := range slices.Sorted(maps.Keys(e.Components.SecuritySchemes)) {
		ways = append(ways, requirement{name: {}})
	}
	if e.action.View(rules.Roles{}).Permits(rules.Call) {
		ways = append(ways, requirement{})
	}
	return ways
}
