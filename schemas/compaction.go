package schemas

// Compaction says when and how the lake's small files are merged.
type Compaction struct {
	After     Span `yaml:"after" doc:"Workers merge the files of a date this long after its end, such as 2h. The default is never."`
	Cluster   bool `yaml:"cluster" default:"true" doc:"Order the rows of a merged file by their first subject."`
	Backfills bool `yaml:"backfills" default:"true" doc:"Merge the files of a load that has scattered thousands over many dates, when it ends."`
}
