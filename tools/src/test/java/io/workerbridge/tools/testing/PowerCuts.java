package io.workerbridge.tools.testing;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Path;

/**
 * Real power cuts: ext4 on an image of the test's own, shut down without flushing its log. This needs the right to
 * mount, and Python for the ioctl.
 */
public abstract class PowerCuts extends Cli {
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
        shutDownDisk("os.kill(" + worker.process().pid() + ", 9)");
        worker.kill();
    }

    /** The worker outlives its disk for a moment. An fsync that it finishes meanwhile proves nothing. */
    protected void cutPowerToDiskFirst(Running worker) {
        shutDownDisk("pass");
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

    /** The ioctl is EXT4_IOC_SHUTDOWN, with the flag that skips the log. It must reach no file system but ours. */
    private void shutDownDisk(String pythonBefore) {
        shell("[ \"$(losetup -n -O BACK-FILE \"$(findmnt -n -o SOURCE --mountpoint disk)\")\" = \"$(realpath "
                        + image + ")\" ]\n"
                        + "python3 -c 'import fcntl, os, struct; disk = os.open(\"disk\", os.O_RDONLY); "
                        + pythonBefore + "; fcntl.ioctl(disk, 0x8004587D, struct.pack(\"I\", 2))'")
                .ok();
    }
}
