package testenv

import (
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// SeaweedFS starts the S3 server that scripts/integrations/seaweedfs.sh installs. It checks
// no signatures, so that a test can change a request on its way.
func SeaweedFS(t testing.TB) *S3Server {
	t.Helper()
	server, addr := startSeaweedFS(t, "0")
	return serveProcess(t, server, addr)
}

// startSeaweedFS returns the address of the S3 interface. With AWS keys in env, it checks signatures.
func startSeaweedFS(t testing.TB, catalogPort string, env ...string) (*process, string) {
	t.Helper()
	weed := filepath.Join(installed(t, "seaweedfs", "SeaweedFS"), "bin", "weed")
	isolateAWS(t)
	dir := t.TempDir()
	addr, port := freeAddr(t)
	args := []string{
		"server", "-dir=" + dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false",
		"-master.peers=none", "-master.volumeSizeLimitMB=256", "-volume.max=32", "-volume.minFreeSpace=0",
		"-filer", "-filer.localSocket=filer.sock",
		"-s3", "-s3.port=" + port, "-s3.port.iceberg=" + catalogPort, "-s3.iam=false", "-s3.localSocket=s3.sock",
	}
	for _, flag := range []string{
		"master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc",
		"s3.port.grpc",
	} {
		_, port := freeAddr(t)
		args = append(args, "-"+flag+"="+port)
	}
	cmd := exec.Command(weed, args...)
	cmd.Dir = dir
	cmd.Env = append(env, "HOME="+dir, "TMPDIR="+dir)
	server := start(t, "SeaweedFS", cmd, syscall.SIGKILL)
	t.Cleanup(server.stop)
	return server, addr
}
