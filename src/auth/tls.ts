/** The PEM text that both listeners serve with. */
export interface Tls {
  cert: string;
  key: string;
  /** Present if callers must show a certificate of this authority. */
  clientCa: string | undefined;
}
