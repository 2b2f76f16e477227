// Package roaming tests two installations that are each other's roaming partners.
// The rarer cases run with `make test-integrations`.
package roaming
