package io.workerbridge.tools.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Path;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * Real power cuts: ext4 on an image of the test's own, shut down without flushing its log. This needs the right to
 * mount, and Python for the ioctl.
 */
public abstract class PowerCuts extends Cli {
    /** The ioctl is EXT4_IOC_SHUTDOWN, with the flag that skips the log. One script keeps it close behind the kill. */
    private static final String SHUT_DOWN = """
            import fcntl, os, struct, sys
            disk = os.open("disk", os.O_RDONLY)
            for pid in sys.argv[1:]:
                os.kill(int(pid), 9)
            fcntl.ioctl(disk, 0x8004587D, struct.pack("I", 2))
            """;

    private String image;

    @Override
    protected Path journal() {
        return directory.resolve("disk/journal");
    }

    protected void mountNewImage(String file, String size) {
        image = file;
        Outcome mounted = shell("python3 -V; mkdir disk; truncate -s " + size + " " + image
                + "; mkfs.ext4 -q -m 0 -b 4096 -E nodiscard " + image + "; mount -o loop " + image + " disk");
        assumeTrue(mounted.status() == 0, "cannot mount: " + mounted.err());
        closing(() -> unmount("disk"));
    }

    /** The worker dies just before its disk. Otherwise ext4 may report success for an fsync that it has just lost. */
    protected void cutPower(Running worker) {
        shutDownDisk(worker.process().pid());
        worker.kill();
    }

    /** The worker outlives its disk for a moment. An fsync that it finishes meanwhile proves nothing. */
    protected void cutPowerToDiskFirst(Running worker) {
        shutDownDisk();
        worker.kill();
    }

    protected void restorePower() {
        shell("umount disk; mount -o loop " + image + " disk").ok();
    }

    protected void unmount(String name) throws Exception {
        new ProcessBuilder("umount", "--lazy", directory.resolve(name).toString())
                .start()
                .waitFor();
    }

    private void shutDownDisk(long... pidsToKillFirst) {
        // The ioctl must reach no file system but ours.
        assertThat(shell("losetup -n -O BACK-FILE \"$(findmnt -n -o SOURCE --mountpoint disk)\"")
                        .ok()
                        .out())
                .isEqualTo(shell("realpath " + image).ok().out());
        exec(Stream.concat(
                                Stream.of("python3", "-c", SHUT_DOWN),
                                LongStream.of(pidsToKillFirst).boxed())
                        .toArray())
                .finish()
                .ok();
    }
}
