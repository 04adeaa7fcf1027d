// Package framewire is the root of a library for small serial protocols: the KEN
// family, RA-Link, ACE and B42. It exports nothing; start with these packages:
//
//	transport  opens serial ports, sockets and ptys by name
//	framers    has the wire formats, one in each sub-package
//	stream     joins the two into a link with a channel of frames
//	mux        shares a KEN link among addresses, and routes between links
//	arq        adds acknowledgements and retransmission
package framewire
