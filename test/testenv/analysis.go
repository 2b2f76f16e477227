package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Analysis runs a Python program with pycanon, Spark, DuckDB, pandas and polars at hand, and returns its output.
func Analysis(t testing.TB, program string, args ...string) string {
	t.Helper()
	return runPython(t, filepath.Join(installed(t, "analysis", "Spark and pycanon"), "bin", "python"), program, args)
}

// RunPython runs a program with the interpreter that Python returns, and returns its output.
func RunPython(t testing.TB, program string, args ...string) string {
	t.Helper()
	return runPython(t, Python(t), program, args)
}

var javaFrames = regexp.MustCompile(`(?m)^\s+at .*\n`)

func runPython(t testing.TB, python, program string, args []string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), python, append([]string{"-c", program}, args...)...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(
		os.Environ(),
		"SPARK_LOCAL_IP=127.0.0.1",
		"SPARK_LOCAL_HOSTNAME=localhost",
		"PYSPARK_PYTHON="+python,
		"PYSPARK_SUBMIT_ARGS=--master local[2] --conf spark.ui.enabled=false --conf "+
			"spark.sql.shuffle.partitions=2 pyspark-shell",
	)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		// Java's stack frames would push the cause out of the last lines.
		text := javaFrames.ReplaceAll(stderr.Bytes(), nil)
		t.Fatalf("%v\n%s", err, text[max(0, len(text)-4000):])
	}
	return strings.TrimSpace(string(out))
}

// SparkWithKafka is Analysis with Spark's Kafka source, which "make bench" installs.
func SparkWithKafka(t testing.TB, program string, args ...string) string {
	t.Helper()
	jars, err := filepath.Glob(filepath.Join(installed(t, "spark-kafka", "Spark's Kafka source"), "*.jar"))
	must(t, err)
	return Analysis(t, program, append([]string{strings.Join(jars, ",")}, args...)...)
}
