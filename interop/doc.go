// Package interop has no code of its own. Its folders hold the setup of the real software that the
// tests run: npm packages, rule files and small servers. The tests are in the module e2e, and beside the features.
package interop
