package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.ClientPosition;
import io.workerbridge.client.UnansweredException;
import io.workerbridge.client.WorkerClient;
import java.io.BufferedReader;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.io.RandomAccessFile;
import java.nio.file.Path;
import java.util.Queue;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Semaphore;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/**
 * The chaos test's controller, as a process that can be killed. It logs each result together with its position, in one
 * write, and a successor resumes from that log. It submits, with the poison or flood that its standard input orders,
 * until that ends, and then waits for the rest.
 */
public final class ChaosController {
    static final int POISON = 1;
    static final int SLOW = 2;
    static final int REPLACED = 3;
    static final String VERDICT = "verdict";

    private static final int WINDOW = 32;

    /** More input than the worker has heap. */
    private static final int FLOOD = 8000;

    private ChaosController() {}

    /** Mostly small, often empty, and sometimes a megabyte. */
    static Payload input(int id) {
        SplittableRandom random = new SplittableRandom(id);
        byte[] bytes =
                new byte[random.nextInt(50) == 0 ? random.nextInt(1_000_001) : random.nextInt(1 << random.nextInt(13))];
        random.nextBytes(bytes);
        return Payload.wrap(bytes);
    }

    static byte[] bytes(int seed, int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(seed).nextBytes(bytes);
        return bytes;
    }

    public static void main(String[] args) throws Exception {
        Path log = Path.of(args[1]);
        int firstId = Integer.parseInt(args[2]);
        PrintStream out = new PrintStream(new FileOutputStream(log.toFile(), true), false, US_ASCII);
        Consumer<String> record = line -> out.writeBytes((line + "\n").getBytes(US_ASCII));
        ClientConfig config = ClientConfig.builder("127.0.0.1", Integer.parseInt(args[0]))
                .resumeFrom(savedPosition(log))
                .listener(new ClientListener() {
                    @Override
                    public void onGap(long first, long last) {
                        record.accept("wrong gap " + first + " " + last);
                    }

                    @Override
                    public void onUnanswered(Action action, UnansweredException cause) {
                        if (cause.reason() == UnansweredException.Reason.POISON
                                && ((Action.Infer) action).modelId() == POISON) {
                            record.accept("poison " + action.id());
                            new File(VERDICT).mkdir();
                        } else {
                            record.accept("wrong " + action.id() + " " + cause);
                        }
                    }

                    @Override
                    public void onReplaced() {
                        Runtime.getRuntime().halt(REPLACED);
                    }
                })
                .build();
        WorkerClient client = WorkerClient.launch(
                config, self -> results -> record.accept(describe(results.get(0), self.position())));

        Queue<String> orders = new ConcurrentLinkedQueue<>();
        new Thread(() -> {
                    new BufferedReader(new InputStreamReader(System.in, US_ASCII))
                            .lines()
                            .forEach(orders::add);
                    orders.add("finish");
                })
                .start();
        Semaphore window = new Semaphore(WINDOW);
        int id = firstId;
        for (String order = null; !"finish".equals(order); order = orders.poll()) {
            int model = order == null ? 0 : order.equals("poison") ? POISON : SLOW;
            int count = model == SLOW ? FLOOD : 1;
            window.acquire();
            CompletableFuture.allOf(IntStream.range(id, id + count)
                            .mapToObj(each -> client.submit(new Action.Infer(each, model, 0, 1, input(each))))
                            .toArray(CompletableFuture[]::new))
                    .whenComplete((results, error) -> window.release());
            id += count;
        }
        window.acquire(WINDOW);
        record.accept("finished " + firstId + " " + id);
        client.close();
    }

    private static String describe(Result result, ClientPosition position) {
        boolean right = result instanceof Result.Infer infer && infer.output().equals(input(result.actionId()));
        return right ? "result " + result.actionId() + " " + position + " ." : "wrong " + result;
    }

    private static ClientPosition savedPosition(Path log) throws IOException {
        try (RandomAccessFile file = new RandomAccessFile(log.toFile(), "rw")) {
            byte[] tail = new byte[(int) Math.min(file.length(), 4096)];
            file.seek(file.length() - tail.length);
            file.readFully(tail);
            // A kill can cut a write short at a page boundary, and half a line was never a record.
            String text = new String(tail, US_ASCII);
            file.setLength(file.length() - (tail.length - text.lastIndexOf('\n') - 1));
            return text.substring(0, text.lastIndexOf('\n') + 1)
                    .lines()
                    .filter(line -> line.startsWith("result ") && line.endsWith(" ."))
                    .reduce((earlier, later) -> later)
                    .map(line -> ClientPosition.parse(line.split(" ")[2]))
                    .orElse(ClientPosition.NONE);
        }
    }
}
