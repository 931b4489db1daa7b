"""One worker process, as the supervisor starts it."""

from app.loading import loading

if __name__ == "__main__":
    with loading():
        from app.worker.process import main

    main()
