package io.workerbridge.tools.compatibility;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicIntegerArray;

/**
 * A controller that is compiled against an earlier release. It says when it is half done, and fails on any wrong
 * result.
 */
public final class OldController {
    private static final int ACTIONS = 2000;

    private OldController() {}

    public static void main(String[] args) throws Exception {
        AtomicIntegerArray deliveries = new AtomicIntegerArray(ACTIONS);
        ClientConfig config =
                ClientConfig.builder("127.0.0.1", Integer.parseInt(args[0])).build();
        try (WorkerClient client = WorkerClient.connect(
                config, results -> results.forEach(result -> deliveries.incrementAndGet(result.actionId())))) {
            List<CompletableFuture<Result>> futures = new ArrayList<>();
            for (int id = 0; id < ACTIONS; id++) {
                futures.add(client.submit(new Action.Infer(id, 0, 0, 1, input(id))));
                if (id == ACTIONS / 2) {
                    futures.get(0).join();
                    System.out.println("half done");
                    System.in.read();
                }
            }
            for (int id = 0; id < ACTIONS; id++) {
                if (!((Result.Infer) futures.get(id).join()).output().equals(input(id)) || deliveries.get(id) != 1) {
                    throw new AssertionError("action " + id);
                }
            }
        }
        System.out.println("all answered once");
    }

    private static Payload input(int id) {
        byte[] bytes = new byte[id * 7];
        new SplittableRandom(id).nextBytes(bytes);
        return Payload.wrap(bytes);
    }
}
