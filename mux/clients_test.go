package mux_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/transport/sim"
)

// gateway returns a router with one device link, and a group for its clients.
func gateway(t *testing.T, config mux.RouterConfig, device link, static ...int) (*mux.Router, *mux.ClientGroup) {
	r := closing(t, mux.NewRouterWith(config))
	add(t, r, "device", device)
	g, err := r.AddGroup("listener", static...)
	require.NoError(t, err)
	return r, g
}

func join(t *testing.T, g *mux.ClientGroup) *fake {
	client := newFake(1024)
	_, err := g.Add("client", client)
	require.NoError(t, err)
	return client
}

// say puts frames on a link, and lets the router deal with them.
func say(l *fake, frames ...ken.Frame) {
	for _, f := range frames {
		l.in <- f
	}
	synctest.Wait()
}

func hangUp(l *fake) {
	close(l.in)
	synctest.Wait()
}

func TestEveryReplyReachesOnlyItsClient(t *testing.T) {
	for name, c := range map[string]struct {
		from, to ken.Num
		reply    func(request ken.Frame) ken.Frame
	}{
		"the same address":   {1, 5, func(f ken.Frame) ken.Frame { return ken.Frame{From: f.To, To: f.From} }},
		"no client address":  {0, 5, func(ken.Frame) ken.Frame { return ken.Frame{From: 5} }},
		"no address at all":  {0, 0, func(ken.Frame) ken.Frame { return ken.Frame{} }},
		"a fixed host":       {0, 5, func(ken.Frame) ken.Frame { return ken.Frame{To: 1} }},
		"a fixed host, from": {1, 5, func(ken.Frame) ken.Frame { return ken.Frame{From: 5, To: 1} }},
	} {
		simulate(t, name, func(t *testing.T) {
			firmware, port := cable(t, kenC, sim.Config{})
			r, g := gateway(t, mux.RouterConfig{}, port)
			go func() {
				random := rand.New(rand.NewPCG(1, 2))
				for request := range firmware.Frames() {
					time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond)
					if reply := c.reply(request); !strings.HasPrefix(string(request.Payload), "lost") {
						reply.Payload = request.Payload
						_ = firmware.Send(t.Context(), reply)
					}
				}
			}()
			var clients sync.WaitGroup
			for id := range 200 {
				clients.Go(func() {
					time.Sleep(time.Duration(id) * 15 * time.Millisecond)
					client := join(t, g)
					defer close(client.in)
					for i := range 3 {
						question := fmt.Sprint(id, "/", i)
						client.in <- addressed(c.from, c.to, question)
						assert.Equal(t, question, string((<-client.out).Payload))
					}
					switch id % 20 {
					case 0:
						client.in <- addressed(c.from, c.to, "lost on the wire")
					case 1:
						client.in <- addressed(c.from, c.to, "not waited for")
					}
				})
			}
			clients.Wait()
			require.NoError(t, r.Flush(t.Context()))
			assert.EqualValues(t, 620, g.Stats().FramesIn)
			assert.InDelta(t, 605, g.Stats().FramesOut, 5, "ten did not wait for their last reply")
			assert.Zero(t, r.Stats().Dropped+r.Stats().Looped)
		})
	}
}

func TestLaterClientNeverGetsAnEarlierReply(t *testing.T) {
	simulate(t, "the asker hung up", func(t *testing.T) {
		device := newFake(8)
		r, g := gateway(t, mux.RouterConfig{}, device)
		first := join(t, g)
		say(first, ken.Frame{From: 1, To: 5, Seq: 2, ErrCtl: ken.Request})
		say(device, ken.Frame{From: 5, To: 1, Seq: 2, ErrCtl: ken.Ack})
		hangUp(first)
		assert.Contains(t, r.Routes(), mux.Route{Addr: 1, Link: "listener"}, "or the reply would go to every link")
		second, silent := join(t, g), join(t, g)
		say(second, addressed(1, 5, "second"))
		assert.Equal(t, []int{1}, counts(device), "data may follow an acknowledgement")
		say(device, addressed(5, 1, "for the first"))
		assert.Equal(t, []string{"second"}, texts(device.out))
		say(device, addressed(5, 1, "for the second"))
		assert.Equal(t, []string{"for the second"}, texts(second.out))
		assert.Empty(t, texts(silent.out))
	})
	simulate(t, "a numbered reply after the timeout", func(t *testing.T) {
		device := newFake(8)
		_, g := gateway(t, mux.RouterConfig{ReplyTimeout: 100 * time.Millisecond}, device)
		first, second := join(t, g), join(t, g)
		say(first, ken.Frame{From: 1, To: 5, Seq: 2})
		say(second, ken.Frame{From: 1, To: 5, Seq: 3})
		time.Sleep(100 * time.Millisecond)
		assert.Equal(t, []int{2}, counts(device))
		say(device, ken.Frame{From: 5, To: 1, Seq: 2, Payload: []byte("late")}, ken.Frame{From: 5, To: 1, Seq: 3, Payload: []byte("prompt")})
		assert.Equal(t, []string{"late"}, texts(first.out))
		assert.Equal(t, []string{"prompt"}, texts(second.out))
	})
	simulate(t, "the device was unplugged", func(t *testing.T) {
		device := newFake(0)
		_, g := gateway(t, mux.RouterConfig{}, device)
		first, second := join(t, g), join(t, g)
		say(first, text("first"))
		say(second, text("second"))
		time.Sleep(time.Minute)
		for _, client := range []*fake{first, second} {
			asked := texts(device.out)
			require.Len(t, asked, 1)
			say(device, text(asked[0]))
			assert.Equal(t, asked, texts(client.out))
		}
	})
	simulate(t, "frames from before it came", func(t *testing.T) {
		device := newFake(0)
		_, g := gateway(t, mux.RouterConfig{}, device, 1)
		say(device, addressed(5, 1, "old"), text("old"))
		client := join(t, g)
		say(device, addressed(5, 1, "new"))
		assert.Equal(t, []string{"new"}, texts(client.out))
	})
}

func TestWhatNobodyAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := newFake(8)
		r, g := gateway(t, mux.RouterConfig{}, device)
		one, two := join(t, g), join(t, g)
		say(one, addressed(1, 5, "poll"))
		say(two, addressed(2, 5, "poll"))
		assert.Equal(t, []int{2, 0, 0}, counts(device, one, two), "clients with their own addresses do not wait")

		say(device, addressed(5, ken.Broadcast, "all"), addressed(6, 2, "two"), ken.Frame{From: 5, To: 9, ErrCtl: ken.Ack})
		say(one, addressed(1, 2, "from one"))
		assert.Equal(t, []string{"all"}, texts(one.out))
		assert.Equal(t, []string{"all", "two", "from one"}, texts(two.out))
		assert.Contains(t, r.Routes(), mux.Route{Addr: 2, Link: "listener"})
		time.Sleep(time.Second)
		hangUp(two)
		assert.NotContains(t, r.Routes(), mux.Route{Addr: 2, Link: "listener"})
	})
}

func TestClientsThatHungUpDoNotWaitForEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := newFake(400)
		_, g := gateway(t, mux.RouterConfig{}, device)
		var want []string
		for i := range 400 {
			want = append(want, fmt.Sprint(i))
			client := join(t, g)
			say(client, addressed(1, 5, want[i]))
			hangUp(client)
		}
		time.Sleep(2 * time.Second)
		synctest.Wait()
		assert.Equal(t, want, texts(device.out))
	})
}

// slowEcho answers each frame that starts with "?" after delay.
func slowEcho(t *testing.T, delay time.Duration) (device *fake, heard chan string) {
	device, heard = newFake(400), make(chan string, 400)
	go func() {
		for {
			select {
			case f := <-device.out:
				if heard <- string(f.Payload); f.Payload[0] == '?' {
					time.Sleep(delay)
					device.in <- addressed(5, 1, string(f.Payload))
				}
			case <-t.Context().Done():
				return
			}
		}
	}()
	return device, heard
}

func TestClientThatHalfClosesGetsItsReply(t *testing.T) {
	oneShot := func(t *testing.T, g *mux.ClientGroup, text string) *fake {
		client := join(t, g)
		say(client, addressed(1, 5, text))
		hangUp(client)
		return client
	}
	simulate(t, "twenty at once", func(t *testing.T) {
		device, _ := slowEcho(t, 300*time.Millisecond)
		_, g := gateway(t, mux.RouterConfig{}, device)
		var clients []*fake
		for i := range 20 {
			clients = append(clients, oneShot(t, g, fmt.Sprint("?", i)))
		}
		start := time.Now()
		for i, client := range clients {
			<-client.done
			assert.Equal(t, []string{fmt.Sprint("?", i)}, texts(client.out))
		}
		assert.Equal(t, 20*300*time.Millisecond, time.Since(start), "each is closed as soon as it has its reply")
	})
	simulate(t, "behind commands that get no reply", func(t *testing.T) {
		device, heard := slowEcho(t, 10*time.Millisecond)
		_, g := gateway(t, mux.RouterConfig{}, device)
		for range 30 {
			oneShot(t, g, "set")
			time.Sleep(50 * time.Millisecond)
		}
		start, asker := time.Now(), oneShot(t, g, "?")
		<-asker.done
		assert.Equal(t, []string{"?"}, texts(asker.out))
		assert.Len(t, heard, 31)
		assert.LessOrEqual(t, time.Since(start), 2*time.Second)
	})
	simulate(t, "nothing expires, and no reply goes astray", func(t *testing.T) {
		device, heard := slowEcho(t, 400*time.Millisecond)
		r, g := gateway(t, mux.RouterConfig{Expire: 200 * time.Millisecond}, device)
		clients := []*fake{oneShot(t, g, "?0"), oneShot(t, g, "?1"), oneShot(t, g, "?2")}
		time.Sleep(time.Minute)
		for _, client := range clients {
			assert.Empty(t, texts(client.out))
		}
		assert.Len(t, heard, 3)
		assert.Zero(t, r.Stats().Expired)
	})
	simulate(t, "the device is unplugged", func(t *testing.T) {
		_, g := gateway(t, mux.RouterConfig{}, newFake(0))
		start := time.Now()
		<-oneShot(t, g, "?").done
		assert.Less(t, time.Since(start), time.Minute)
	})
}

func TestBusyClientDoesNotStarveAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := newFake(400)
		_, g := gateway(t, mux.RouterConfig{}, device)
		busy, other := join(t, g), join(t, g)
		say(busy, text("setpoint"))
		say(other, text("other"))
		for range 11 {
			time.Sleep(100 * time.Millisecond)
			say(busy, text("setpoint"))
		}
		assert.Equal(t, []string{"setpoint", "other"}, texts(device.out))
	})
}

func TestWaitingFramesAreBoundedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, g := gateway(t, mux.RouterConfig{Queue: 8}, newFake(1))
		say(join(t, g), text("holds the address"))
		waiter := join(t, g)
		for range 100 {
			say(waiter, text("waits"))
		}
		assert.EqualValues(t, 89, r.Stats().Dropped)
		assert.Equal(t, 1, notices(r, mux.ErrOverflow))
		require.NoError(t, r.Close())
		require.NoError(t, r.Flush(t.Context()))
		assert.EqualValues(t, 101, r.Stats().Dropped+r.Stats().FramesOut)
	})
}

func TestReliableClientsWithOneAddressAreNotInterleaved(t *testing.T) {
	simulate(t, "two clients", func(t *testing.T) {
		firmware, port := cable(t, kenC, sim.Config{})
		_, g := gateway(t, mux.RouterConfig{}, port)
		var order []byte
		go func() {
			var last ken.Num
			for f := range firmware.Frames() {
				if f.Seq != last {
					order = append(order, f.Payload...)
				}
				last = f.Seq
				_ = firmware.Send(t.Context(), ken.Frame{From: 5, To: 1, Seq: f.Seq, ErrCtl: ken.Ack})
			}
		}()
		var clients sync.WaitGroup
		for _, name := range []string{"a", "b"} {
			near, far := cable(t, kenC, sim.Config{})
			_, err := g.Add(name, far)
			require.NoError(t, err)
			conn := closing(t, arq.KEN(mux.New(near).Peer(1, 5), arq.Config{Prime: true}))
			clients.Go(func() {
				for range 20 {
					assert.NoError(t, conn.Send(t.Context(), []byte(name)))
				}
			})
			time.Sleep(5 * time.Millisecond)
		}
		clients.Wait()
		synctest.Wait()
		assert.Equal(t, strings.Repeat("a", 20)+strings.Repeat("b", 20), string(order))
	})
}

func TestRouterLetsGoOfLinksThatLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := newFake(1)
		r, g := gateway(t, mux.RouterConfig{}, device)
		var left []weak.Pointer[fake]
		for i := range 500 {
			l := newFake(1)
			if i%2 == 0 {
				add(t, r, "plain", l)
			} else {
				_, err := g.Add("client", l)
				require.NoError(t, err)
			}
			say(l, addressed(1, 5, fmt.Sprint(i)))
			say(device, addressed(5, 1, string((<-device.out).Payload)))
			assert.Equal(t, []string{fmt.Sprint(i)}, texts(l.out))
			hangUp(l)
			left = append(left, weak.Make(l))
		}
		runtime.GC()
		kept := 0
		for _, l := range left {
			if l.Value() != nil {
				kept++
			}
		}
		assert.LessOrEqual(t, kept, 2, "only an address's latest client is remembered")
	})
}

func TestClientsOfTwoGroups(t *testing.T) {
	for name, c := range map[string]struct{ host, device ken.Num }{"one address": {1, 5}, "no address": {}} {
		simulate(t, name+", asking a plain link", func(t *testing.T) {
			device := newFake(8)
			r, tcp := gateway(t, mux.RouterConfig{}, device)
			unix, err := r.AddGroup("unix")
			require.NoError(t, err)
			first, second := join(t, tcp), join(t, unix)
			say(first, addressed(c.host, c.device, "first?"))
			say(second, addressed(c.host, c.device, "second?"))
			assert.Equal(t, []string{"second?"}, texts(first.out), "the groups hear each other's floods")
			assert.Equal(t, []string{"first?"}, texts(second.out))

			assert.Equal(t, []string{"first?"}, texts(device.out))
			say(device, addressed(c.device, c.host, "first!"))
			assert.Equal(t, []string{"second?"}, texts(device.out))
			hangUp(second)
			say(device, addressed(c.device, c.host, "second!"))
			assert.Equal(t, []string{"first!"}, texts(first.out))
		})
		simulate(t, name+", asking a device that is a client", func(t *testing.T) {
			r := closing(t, mux.NewRouter())
			hosts, err := r.AddGroup("hosts")
			require.NoError(t, err)
			devices, err := r.AddGroup("devices")
			require.NoError(t, err)
			first, second, device := join(t, hosts), join(t, hosts), join(t, devices)
			say(first, addressed(c.host, c.device, "first?"))
			say(second, addressed(c.host, c.device, "second?"))
			for _, name := range []string{"first", "second"} {
				assert.Equal(t, []string{name + "?"}, texts(device.out))
				say(device, addressed(c.device, c.host, name+"!"))
			}
			assert.Equal(t, []string{"first!"}, texts(first.out))
			assert.Equal(t, []string{"second!"}, texts(second.out))
		})
	}
}
