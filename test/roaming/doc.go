// Package roaming tests two installations that are each other's roaming partners.
package roaming
