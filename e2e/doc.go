// Package e2e has no code of its own. Its tests put the gateway in front of real
// backends, and drive it with their real clients and with Chromium. They skip what is not installed.
//
// It is a separate module so that programs which embed the gateway do not get Chromium's
// driver or Gitea's SDK in their module graph.
package e2e
