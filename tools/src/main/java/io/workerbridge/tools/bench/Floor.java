package io.workerbridge.tools.bench;

import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/** A floor's server that is running, and the context with which to connect if it speaks TLS. */
record Floor(int port, @Nullable SSLContext tls) {}
