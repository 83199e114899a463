package main

import "github.com/spf13/cobra"

func openapiCommand() *cobra.Command { return &cobra.Command{Use: "openapi", Hidden: true} }
