package testenv

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// A ClickHouseServer is the ClickHouse engine with its HTTP interface.
type ClickHouseServer struct {
	Addr string
	Data string // the folder of all its files
}

// The engine is a library with the entry point of clickhouse-local.
const callEngine = `import ctypes, sys
args = [a.encode() for a in sys.argv[1:]]
engine = ctypes.CDLL(sys.argv[1])
engine.chdb_query_cmdline.restype = ctypes.c_void_p
engine.chdb_result_error.restype = ctypes.c_char_p
result = engine.chdb_query_cmdline(len(args), (ctypes.c_char_p * len(args))(*args))
sys.exit(engine.chdb_result_error(ctypes.c_void_p(result)))`

// ClickHouse starts a server whose user default may do anything. Each of the other users has the
// given GRANT statements, without their TO. None has a password.
func ClickHouse(t testing.TB, users map[string][]string) *ClickHouseServer {
	t.Helper()
	return startClickHouse(t, users, "")
}

// ClickHouseOver starts a server that works in a folder. The engine reads only the tables below that.
func ClickHouseOver(t testing.TB, folder string) *ClickHouseServer {
	t.Helper()
	return startClickHouse(t, nil, folder)
}

func startClickHouse(t testing.TB, users map[string][]string, folder string) *ClickHouseServer {
	t.Helper()
	library := filepath.Join(installed(t, "clickhouse", "ClickHouse"), "libchdb.so")
	isolateAWS(t)
	dir := t.TempDir()
	s := &ClickHouseServer{Data: filepath.Join(dir, "data")}
	var port string
	s.Addr, port = freeAddr(t)

	var xml strings.Builder
	user := func(name string, grants []string) {
		fmt.Fprintf(
			&xml,
			"<%s><password/><networks><ip>127.0.0.1</ip></networks>"+
				"<profile>default</profile><grants><query>%s</query></grants></%[1]s>",
			name,
			strings.Join(grants, "</query><query>"),
		)
	}
	user("default", []string{"GRANT ALL ON *.* WITH GRANT OPTION"})
	for name, grants := range users {
		user(name, grants)
	}
	must(
		t,
		os.WriteFile(
			filepath.Join(dir, "users.xml"),
			[]byte("<clickhouse><profiles><default/></profiles><users>"+xml.String()+"</users></clickhouse>"),
			0o600,
		),
	)
	config := filepath.Join(dir, "config.xml")
	must(
		t,
		os.WriteFile(
			config,
			[]byte("<clickhouse><users_config>"+filepath.Join(dir, "users.xml")+"</users_config></clickhouse>"),
			0o600,
		),
	)

	cmd := exec.Command(
		Python(t),
		"-c",
		callEngine,
		library,
		"--config-file="+config,
		"--path="+s.Data,
		"--http_port="+port,
		"--listen_host=127.0.0.1",
		"--query=SYSTEM START LISTEN HTTP; SELECT sleepEachRow(1) FROM numbers(7200) SETTINGS max_block_size "+
			"= 1 FORMAT Null",
	)
	cmd.Dir = folder
	p := start(t, "ClickHouse", cmd, syscall.SIGKILL)
	t.Cleanup(p.stop)
	p.await(t, s.ping)
	return s
}

//go:embed clickhouse_front.py
var clickHouseFront string

// OlderClickHouse starts one of the versions that scripts/integrations/clickhouse.sh
// installs. It has one user, and runs one statement at a time.
func OlderClickHouse(t testing.TB, version string) *ClickHouseServer {
	t.Helper()
	engine := installed(t, "clickhouse-"+version, "ClickHouse "+version)
	isolateAWS(t)
	s := &ClickHouseServer{Data: filepath.Join(t.TempDir(), "data")}
	var port string
	s.Addr, port = freeAddr(t)
	cmd := exec.Command(Python(t), "-c", clickHouseFront, engine, s.Data, port)
	p := start(t, "ClickHouse "+version, cmd, syscall.SIGKILL)
	t.Cleanup(p.stop)
	p.await(t, s.ping)
	return s
}

func (s *ClickHouseServer) ping(ctx context.Context) error {
	_, err := s.Query(ctx, "default", "SELECT 1")
	return err
}

// URL returns the address with the user default.
func (s *ClickHouseServer) URL() string { return "http://default@" + s.Addr }

// Query runs a statement as a user, and returns its rows with tabs between their values.
func (s *ClickHouseServer) Query(ctx context.Context, user, statement string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+s.Addr, strings.NewReader(statement))
	if err != nil {
		return "", err
	}
	request.SetBasicAuth(user, "")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = errors.New(string(body))
	}
	return strings.TrimSpace(string(body)), err
}
