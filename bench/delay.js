/** Relays TCP to a port on loopback, late. Usage: node delay.js PORT ONE_WAY_MS. Prints its URL. */
import { connect, createServer } from "node:net";

const [port, delayMs] = process.argv.slice(2).map(Number);

const server = createServer({ noDelay: true, allowHalfOpen: true }, (near) => {
  const far = connect({ port, host: "127.0.0.1", noDelay: true, allowHalfOpen: true });
  // TCP's own handshake would have taken a round trip.
  setTimeout(relay, 2 * delayMs, near, far);
  near.on("error", () => far.destroy());
  relay(far, near);
});
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
process.stdin.resume().on("end", () => process.exit());

/** Timers of one length fire in order. HTTP/2's windows bound what is on its way. */
function relay(source, sink) {
  source.on("data", (chunk) => setTimeout(() => sink.write(chunk), delayMs));
  source.on("end", () => setTimeout(() => sink.end(), delayMs));
  source.on("error", () => sink.destroy());
}
