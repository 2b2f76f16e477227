// Package analysts tests the lake as analysts meet it: views, people, exports, derived
// fields, the development view, compaction, and the queries of their guide.
package analysts
