package io.workerbridge.client;

import io.workerbridge.protocol.Link;
import io.workerbridge.simulation.SimulatedNetwork;
import java.io.IOException;
import java.util.Random;
import java.util.function.LongSupplier;

/** Gives the simulation the client's settings that are not public. */
public final class SimulatedClients {
    private SimulatedClients() {}

    public static ClientConfig.Builder on(SimulatedNetwork network, LongSupplier clock, Random random) {
        Dial dial = new Dial() {
            @Override
            public Link poll(long nowNs) throws IOException {
                return network.connect();
            }

            @Override
            public void cancel() {}
        };
        return ClientConfig.builder("simulated", 1).timer(clock).dialer(() -> dial, random);
    }
}
