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
import io.workerbridge.tools.process.ChildServer;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.io.RandomAccessFile;
import java.nio.file.Path;
import java.util.SplittableRandom;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;

/**
 * The chaos test's controller, as a process that can be killed. It logs each result together with its position, in one
 * write, and a successor resumes from that log. It submits until its standard input ends, and then waits for the rest.
 */
public final class ChaosController {
    private static final int WINDOW = 32;

    private ChaosController() {}

    /** Mostly small, often empty, and sometimes a megabyte. */
    static Payload input(int id) {
        SplittableRandom random = new SplittableRandom(id);
        byte[] bytes =
                new byte[random.nextInt(50) == 0 ? random.nextInt(1_000_001) : random.nextInt(1 << random.nextInt(13))];
        random.nextBytes(bytes);
        return Payload.wrap(bytes);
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
                        record.accept("wrong " + action.id() + " " + cause);
                    }
                })
                .build();
        WorkerClient client = WorkerClient.launch(
                config, self -> results -> record.accept(describe(results.get(0), self.position())));

        AtomicBoolean finishing = new AtomicBoolean();
        ChildServer.onEndOfStdin(() -> finishing.set(true));
        Semaphore window = new Semaphore(WINDOW);
        int id = firstId;
        do {
            window.acquire();
            client.submit(new Action.Infer(id, 0, 0, 1, input(id++))).whenComplete((result, error) -> window.release());
        } while (!finishing.get());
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
