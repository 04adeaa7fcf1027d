// Package gatewaytest holds the tests of framewire gateway, for Linux. They build the
// command and run it against real brokers on loopback, Mosquitto and nats-server, and
// skip if those are not installed. The long runs are:
//
//	go test ./internal/gatewaytest -run Fleet -v -messages 100000
//	go test ./internal/gatewaytest -run Whoever -v -runs 1000 -timeout 30m
//	go test ./internal/gatewaytest -run '^$' -bench . -benchtime 7x
package gatewaytest
