// Package notifications tests that erasures and consents reach other systems.
package notifications
