// Package notify delivers notifications to the recipients of the configuration: webhooks, Kafka
// topics and mail servers.
//
// A notification is recorded in the ledger entry that causes it, by mapping.Directory.PassOn or by
// Staff. This package takes it from there. One process at a time has a recipient's turn. It sends
// the first waiting notification of each person, records the answers, destroys the ids that were
// kept for them, and goes on to each person's next.
package notify
