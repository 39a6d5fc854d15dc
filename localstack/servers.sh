# shellcheck shell=bash disable=SC2154 # root and work come from harness.sh
# Installs and starts a server on loopback. Each start_ function exports the
# endpoint and the administrator's keys, and puts `aws` on PATH.

install_servers() {
  pip_install e2e-venv "$root/localstack/requirements.txt"
}

# free_ports N: prints that many different ports, on one line.
free_ports() {
  node -e '
    const listen = () => new Promise((done) => {
      const server = net.createServer().listen(0, "127.0.0.1", () => done(server.address().port));
    });
    Promise.all(Array.from({ length: process.argv[1] }, listen)).then((ports) => {
      console.log(ports.join(" "));
      process.exit();
    });
  ' "$1"
}

# await_server PID COMMAND...: waits until the command succeeds.
await_server() {
  local pid=$1 deadline=$((SECONDS + 120))
  shift
  until "$@" >/dev/null 2>&1; do
    if ! kill -0 "$pid" 2>/dev/null || ((SECONDS > deadline)); then
      tail -n 20 "$work/server.log" >&2
      fail "the server did not start"
    fi
    sleep 0.2
  done
}

start_ministack() {
  local port
  install_servers
  port=$(free_ports 1)
  export AWS_ENDPOINT_URL=http://127.0.0.1:$port AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test
  step "Starting MiniStack at $AWS_ENDPOINT_URL"
  BIND_HOST=127.0.0.1 GATEWAY_PORT=$port AUTH=true SFTP_ENABLED=0 IOT_MTLS_ENABLED=0 \
    SERVICES=s3,cloudfront,cloudformation,iam,sts S3_DATA_DIR=$work/data TMPDIR=$work \
    ministack >"$work/server.log" 2>&1 &
  await_server $! curl --silent --fail "$AWS_ENDPOINT_URL/_ministack/health"
}

start_seaweedfs() {
  local ports
  install_servers
  conda_install seaweedfs=4.18
  read -ra ports < <(free_ports 8)
  # SeaweedFS takes the keys in its environment as its administrator's.
  export AWS_ENDPOINT_URL=http://127.0.0.1:${ports[0]} AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test
  step "Starting SeaweedFS at $AWS_ENDPOINT_URL"
  mkdir "$work/data"
  weed server -dir="$work/data" -ip=127.0.0.1 -ip.bind=127.0.0.1 \
    -s3 -s3.port="${ports[0]}" -s3.port.grpc="${ports[1]}" \
    -s3.port.iceberg=0 \
    -master.port="${ports[2]}" -master.port.grpc="${ports[3]}" \
    -master.telemetry=false -master.volumeSizeLimitMB=64 \
    -volume.port="${ports[4]}" -volume.port.grpc="${ports[5]}" -volume.max=100 \
    -filer -filer.port="${ports[6]}" -filer.port.grpc="${ports[7]}" \
    -filer.localSocket="$work/filer.sock" -s3.localSocket="$work/s3.sock" \
    >"$work/server.log" 2>&1 &
  await_server $! aws s3api list-buckets
}
