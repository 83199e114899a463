package gateway

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// checkHashKey warns if the rules replace a response field with a keyed hash ("mask": "hash"), but the configuration has
// neither etagKey nor a JWT secret. The hash key is then random, so hashes differ between nodes and after a restart. There is
// no warning if no authentication is configured.
func checkHashKey(config *configs.Config, snapshot *rules.Snapshot) (found iostate.Diagnostics) {
	auth := config.Auth
	hasCallers := auth.JWT.HasKeys() || len(auth.Issuers)+len(auth.APIKeys)+len(auth.Users) > 0 || auth.Whoami.URL != ""
	if config.ETagKey != "" || auth.JWT.Secret != "" || !hasCallers {
		return nil
	}
	for _, app := range snapshot.Apps() {
		for _, list := range responseLists(app) {
			if i := slices.IndexFunc(list.Fields, func(field iostate.Field) bool { return field.Mask == filter.MaskHash }); i >= 0 {
				found.Warnf(list.Fields[i].At, "with no etagKey in the configuration, hashes differ between nodes and change at each start")
				return found
			}
		}
	}
	return nil
}

func responseLists(app *rules.App) (all []iostate.FieldList) {
	for _, shape := range app.Shapes.All() {
		all = append(all, shape.Lists...)
	}
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			for _, action := range version.Rule.Actions {
				all = append(all, action.Response...)
			}
		}
	}
	return all
}
