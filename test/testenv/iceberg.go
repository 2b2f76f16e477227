package testenv

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// Iceberg runs a Python program with pyiceberg and Spark at hand, and returns its output.
// Its first argument is the jar of Spark's Iceberg runtime.
func Iceberg(t testing.TB, program string, args ...string) string {
	t.Helper()
	folder := installed(t, "iceberg", "pyiceberg and Spark with Iceberg")
	jars, err := filepath.Glob(filepath.Join(folder, "jars", "*.jar"))
	must(t, err)
	return runPython(t, filepath.Join(folder, "bin", "python"), program, append(jars, args...))
}

// SeaweedCatalog starts the Iceberg REST catalog of SeaweedFS, and returns its URL. If it is
// signed, it takes only requests with the signature of the AWS keys that the tests have.
func SeaweedCatalog(t testing.TB, signed bool) string {
	t.Helper()
	var env []string
	if signed {
		env = []string{"AWS_ACCESS_KEY_ID=" + accessKey, "AWS_SECRET_ACCESS_KEY=" + secretKey}
	}
	catalog, port := freeAddr(t)
	server, addr := startSeaweedFS(t, port, env...)
	server.await(t, func(ctx context.Context) error { return createWarehouse(ctx, addr, signed) })
	return "http://" + catalog
}

// createWarehouse makes the table bucket that the catalog uses by default.
func createWarehouse(ctx context.Context, addr string, signed bool) error {
	const body = `{"name": "warehouse"}`
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+"/", strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-amz-json-1.1")
	request.Header.Set("X-Amz-Target", "S3Tables.CreateTableBucket")
	if signed {
		sum := sha256.Sum256([]byte(body))
		hash := hex.EncodeToString(sum[:])
		request.Header.Set("X-Amz-Content-Sha256", hash)
		keys := aws.Credentials{AccessKeyID: accessKey, SecretAccessKey: secretKey}
		err = v4.NewSigner().SignHTTP(ctx, keys, request, hash, "s3tables", region, time.Now())
		if err != nil {
			return err
		}
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusConflict {
		return fmt.Errorf("creating the table bucket: %s", response.Status)
	}
	return nil
}
