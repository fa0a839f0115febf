package io.workerbridge.server;

import java.util.function.LongSupplier;

/** Lets the tests of other packages set the server's clock, which is not public. */
public final class ServerClocks {
    private ServerClocks() {}

    public static ServerConfig.Builder set(ServerConfig.Builder config, LongSupplier clock) {
        return config.clock(clock);
    }
}
