/** The PEM contents for both the Flight server and the status server. */
export interface Tls {
  cert: string;
  key: string;
  /** If set, callers must present a client certificate signed by this CA. */
  clientCa: string | undefined;
}
