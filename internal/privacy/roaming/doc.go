// Package roaming lets two installations under one rulebook accept each other's services and consents.
//
// A partner is a recipient of notifications. A notification is only the occasion for a message: what
// is sent is how things stand at that moment, signed with the installation's key. So a message that is
// lost, late or repeated does no harm once a newer one has come.
//
// At home, a person who roams has a connection to the partner and a trip. The partner has a visit, with
// the claims of the last message, and records whatever events make the person's consents follow those.
package roaming
