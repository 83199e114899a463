package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
)

func tokenCommand() *cobra.Command {
	var file, subject string
	var roles, claims []string
	var ttl time.Duration
	cmd := &cobra.Command{
		Use:   "token --sub NAME --role ROLE... [--claim NAME=VALUE...] [-c FILE]",
		Short: "Print a signed token",
		Long:  "Print a token, signed with the configuration's secret or else with " + secretVariable + ".",
		RunE: action(func(cmd *cobra.Command, moreRoles []string) error {
			switch {
			case subject == "" || len(roles) == 0:
				return usagef("a token needs --sub and --role")
			case ttl <= 0:
				return usagef("--ttl must be more than zero")
			}
			given, err := parseClaims(claims)
			if err != nil {
				return err
			}
			settings, err := signingSettings(file)
			if err != nil {
				return err
			}
			token, err := auth.Sign(settings, auth.Holder{Subject: subject, Roles: append(roles, moreRoles...), Claims: given}, time.Now(), ttl)
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), token)
			}
			return err
		}),
	}
	configFlag(cmd, &file)
	cmd.Flags().StringVar(&subject, "sub", "", "the subject's `name`")
	cmd.Flags().StringSliceVar(&roles, "role", nil, "a `role`; repeat the flag for more")
	claimFlag(cmd, &claims)
	cmd.Flags().DurationVar(&ttl, "ttl", time.Hour, "how long the token lasts")
	return cmd
}

func signingSettings(file string) (configs.JWT, error) {
	if file != "" {
		config, found := configs.Load(file)
		if config == nil {
			return configs.JWT{}, found.Err()
		}
		return config.Auth.JWT, nil
	}
	settings := configs.Default().Auth.JWT
	const shortest = 32
	if settings.Secret = os.Getenv(secretVariable); len(settings.Secret) < shortest {
		return settings, errors.New("set " + secretVariable + " to a secret of 32 bytes or more, or name a configuration with -c")
	}
	return settings, nil
}
