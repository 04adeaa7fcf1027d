// Package mux shares one KEN link among many addresses, routes frames between
// links, and dispatches frames to handlers.
//
// A [Mux] gives views of its link, each a [stream.Link] with a queue of its own:
//
//	Peer      one local address and one remote address; package arq runs on it
//	Node      one local address, and every sender that has no Peer
//	Listener  makes a Peer for each new sender
//	Tap       all traffic, whatever its addresses
//
// A view that cannot be made, because its address is taken or out of range, has
// already ended when it is returned, and its Err says why.
//
// Views come only from a Mux: their zero values are of no use.
//
// Address 0 stands for "no address", as the one master of a bus may have, or both
// ends of a cable. It is left out of the frames that are sent.
//
// A [Router] joins links of any KEN formats. A [Dispatcher] calls a handler for
// each frame by a key, and [B42] does so by command.
package mux
